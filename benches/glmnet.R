# Fits one problem with glmnet, for glmnet.py. Arguments: the folder of its arrays, the family,
# alpha, whether to standardise, the threshold and the layout. Writes the seconds, and then each
# nonzero's point, output, column and value, where column 0 is the intercept.
suppressMessages(library(glmnet))
arguments <- commandArgs(trailingOnly = TRUE)
numbers <- function(name) {
  path <- file.path(arguments[1], name)
  if (file.exists(path)) readBin(path, "double", file.size(path) / 8)
}
family <- arguments[2]
rows <- numbers("height")
y <- drop(matrix(numbers("targets"), rows, byrow = TRUE))
if (family == "cox") y <- survival::Surv(y, numbers("events"))
if (!is.null(numbers("strata"))) y <- stratifySurv(y, numbers("strata"))
starts <- numbers("starts")
x <- Matrix::sparseMatrix(
  i = numbers("rows"), p = starts, x = numbers("values"),
  dims = c(rows, length(starts) - 1), index1 = FALSE
)
if (arguments[6] == "dense") x <- as.matrix(x)
options <- list(
  x, y, family = family, alpha = as.numeric(arguments[3]), lambda = numbers("lambda"),
  offset = numbers("offsets"), standardize = as.logical(arguments[4]),
  thresh = as.numeric(arguments[5]), maxit = 1e9
)
glmnet.control(fdev = 0, devmax = 1, mxitnr = 1000)
run <- function() {
  began <- Sys.time()
  fit <- do.call(glmnet, options)
  list(seconds = as.numeric(Sys.time() - began, units = "secs"), fit = fit)
}
cat("ready\n")
flush(stdout())
result <- run()
cat("done\n")
flush(stdout())
# As for the other peers, a short fit gets a second go.
seconds <- if (result$seconds < 1) min(result$seconds, run()$seconds) else result$seconds
outputs <- coef(result$fit)
if (!is.list(outputs)) outputs <- list(outputs)
entries <- lapply(seq_along(outputs), function(k) {
  own <- Matrix::summary(as(outputs[[k]], "generalMatrix"))
  rbind(own$j - 1, rep(k - 1, nrow(own)), own$i - (family != "cox"), own$x)
})
writeBin(c(seconds, unlist(entries)), file.path(arguments[1], "result"))
