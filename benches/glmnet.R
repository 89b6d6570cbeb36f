# Fits one problem with glmnet, for tables.py. Arguments: the folder of its arrays, the family,
# alpha, whether to standardise, and the threshold. Writes the seconds, then the coefficients.
suppressMessages(library(glmnet))
arguments <- commandArgs(trailingOnly = TRUE)
numbers <- function(name) {
  path <- file.path(arguments[1], name)
  readBin(path, "double", file.size(path) / 8)
}
y <- numbers("targets")
starts <- numbers("starts")
x <- Matrix::sparseMatrix(
  i = numbers("rows"), p = starts, x = numbers("values"),
  dims = c(length(y), length(starts) - 1), index1 = FALSE
)
if (arguments[6] == "dense") x <- as.matrix(x)
lambda <- numbers("lambda")
glmnet.control(fdev = 0, devmax = 1, mxitnr = 1000)
run <- function() {
  began <- Sys.time()
  fit <- glmnet(
    x, y, family = arguments[2], alpha = as.numeric(arguments[3]), lambda = lambda,
    standardize = as.logical(arguments[4]), thresh = as.numeric(arguments[5]), maxit = 1e9
  )
  list(seconds = as.numeric(Sys.time() - began, units = "secs"), fit = fit)
}
cat("ready\n")
flush(stdout())
result <- run()
cat("done\n")
flush(stdout())
# As for the other peers, a short fit gets a second go.
seconds <- if (result$seconds < 1) min(result$seconds, run()$seconds) else result$seconds
writeBin(c(seconds, as.matrix(coef(result$fit))), file.path(arguments[1], "result"))
