# The reference side of check_against_r.py. Arguments: a folder and a kind of fit. Reads data.csv
# there, and writes each result as a list of numbers.
suppressMessages({library(survival); library(splines); library(glmnet)})
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
d <- read.csv("data.csv", stringsAsFactors = TRUE)
save <- function(name, values) writeLines(format(as.vector(values), digits = 17), name)

sandwich <- function(fit, clusters) {
  scores <- model.matrix(fit) * fit$weights * residuals(fit, "working")
  bread <- summary(fit)$cov.unscaled
  sqrt(diag(bread %*% crossprod(rowsum(scores, clusters)) %*% bread))
}

if (arguments[2] == "glm") {
  family <- eval(parse(text = arguments[3]))
  formula <- y ~ x + k + bs(z, df = 5) + offset(o) + x:k
  fit <- glm(formula, family, d, weights = w, control = list(epsilon = 1e-15, maxit = 200))
  fit <- update(fit, start = coef(fit))
  save("coefficient", coef(fit))
  save("model", coef(summary(fit))[, 2])
  save("p_value", coef(summary(fit))[, 4])
  save("robust", sandwich(fit, seq_len(nrow(d))))
  count <- length(unique(d$c))
  save("clustered", sandwich(fit, d$c) * sqrt(count / (count - 1)))
} else if (arguments[2] == "cox") {
  control <- coxph.control(eps = 1e-11, toler.chol = 1e-13, iter.max = 100)
  formula <- Surv(entry, time, event) ~ x + k + z + strata(s)
  d$row <- seq_len(nrow(d))
  fit <- coxph(formula, d, weights = w, ties = arguments[3], robust = FALSE, control = control)
  save("coefficient", coef(fit))
  save("model", sqrt(diag(vcov(fit))))
  save("p_value", coef(summary(fit))[, 5])
  changes <- residuals(fit, "dfbeta", weighted = TRUE)
  count <- length(unique(d$c))
  save("robust", sqrt(colSums(changes^2)))
  save("clustered", sqrt(colSums(rowsum(changes, d$c)^2) * count / (count - 1)))
  curve <- function(row) {
    curves <- survfit(fit, d[row, c("x", "k", "z", "s")], se.fit = FALSE)
    summary(curves, times = c(0.5, 2, 5, 100), extend = TRUE)$surv
  }
  save("survival", sapply(1:10, curve))
  d$score <- model.matrix(fit) %*% coef(fit)
  ranking <- Surv(entry, time, event) ~ score + strata(s)
  save("concordance", concordance(ranking, d, reverse = TRUE)$concordance)
} else {
  x <- as.matrix(d[grep("^x", names(d))])
  glmnet.control(fdev = 0, devmax = 1, epsnr = 1e-14, mxitnr = 100)
  lambda <- scan("lambda", quiet = TRUE)
  fit <- suppressWarnings(
    cv.glmnet(x, d$y, family = arguments[3], foldid = d$fold, lambda = lambda, relax = TRUE,
              standardize = FALSE, thresh = 1e-20, maxit = 1e8)
  )
  save("refits", as.matrix(coef(fit$glmnet.fit$relaxed)))
  save("deviance", do.call(pmin, lapply(fit$relaxed$statlist, function(blend) blend$cvm)))
  save("blend", fit$relaxed$gamma.min)
  save("chosen", coef(fit, s = "lambda.min", gamma = "gamma.min")[, 1])
}
