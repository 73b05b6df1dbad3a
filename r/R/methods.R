say <- function(...) writeLines(strwrap(paste0(...), exdent = 2))

say_verdict <- function(trust) {
  if (is.null(trust)) return(invisible())
  doubts <- trust[-1, ][trust$verdict[-1] %in% c("care", "stop"), ]
  if (nrow(doubts)) say(doubts$verdict, " (", doubts$check, "): ", doubts$reason)
  say("Verdict: ", trust$verdict[1], ". ", trust$reason[1])
}

print.reachmark_histories <- function(x, ...) {
  say(x$animals, " animals in ", length(x$states), " state(s), over ", length(x$occasions), " occasions.")
  say("Read as: ", x$reading, ".")
  for (note in x$notes) say("Note: ", note)
  invisible(x)
}

print.reachmark_gof <- function(x, ...) {
  print(x$tests, digits = 4, row.names = FALSE)
  for (note in x$notes) say("Note: ", note)
  invisible(x)
}

print.reachmark_results <- function(x, ...) {
  say("Fits: ", toString(names(x$fits)))
  say("Tables: ", toString(names(x$tables)))
  say_verdict(x$tables$trust)
  invisible(x)
}

print.reachmark_fit <- function(x, ...) {
  about <- x$summary
  say(paste(names(about$formulas), about$formulas, collapse = "; "), " (", about$method,
      if (isTRUE(about$simulated)) ", simulated data", if (!about$converged) ", NOT CONVERGED", ")")
  print(x$estimates[setdiff(names(x$estimates), c("interval", "ess_tail"))], digits = 5, row.names = FALSE)
  say_verdict(x$trust)
  invisible(x)
}

summary.reachmark_fit <- function(object, ...) structure(list(fit = object), class = "summary.reachmark_fit")

print.summary.reachmark_fit <- function(x, ...) {
  about <- x$fit$summary
  shown <- c("neg2loglik", "n_estimable", "aicc", "deviance", "c_hat", "max_rhat", "min_ess_bulk", "divergences")
  print(unlist(about[intersect(shown, names(about))]))
  print(x$fit$coefficients, digits = 5, row.names = FALSE)
  for (note in about$notes) say("Note: ", note)
  print(x$fit)
  invisible(x)
}

coef.reachmark_fit <- function(object, ...) {
  table <- object$coefficients
  stats::setNames(table$estimate, paste(table$parameter, table$term, sep = ":"))
}

vcov.reachmark_fit <- function(object, ...) {
  matrix <- as.matrix(ask("covariance", folder = object$folder)$matrix)
  rownames(matrix) <- colnames(matrix)
  matrix
}

nobs.reachmark_fit <- function(object, ...) object$summary$sample_size

logLik.reachmark_fit <- function(object, ...) {
  about <- object$summary
  if (is.null(about[["neg2loglik"]])) fail("Only a single fit by maximum likelihood has a log-likelihood.")
  structure(-about$neg2loglik / 2, df = about$n_estimable, nobs = about$sample_size, class = "logLik")
}

confint.reachmark_fit <- function(object, parm, level = 0.95, ...) {
  if (level != 0.95) fail("reachmark gives 95% intervals only.")
  limits <- cbind(`2.5 %` = object$coefficients$lower, `97.5 %` = object$coefficients$upper)
  rownames(limits) <- names(coef(object))
  if (missing(parm)) limits else limits[parm, , drop = FALSE]
}

predict.reachmark_fit <- function(object, newdata = NULL, parameter = "survival", ...) {
  file <- if (!is.null(newdata)) as_file(newdata)
  on.exit(unlink(file))
  ask("predict", folder = object$folder, parameter = parameter, new = file)$table
}

plot.reachmark_fit <- function(x, parameter = "survival", file = NULL, ...) {
  if (!is.null(file)) {
    ask("plot", folder = x$folder, parameter = parameter, file = path.expand(file))
    return(invisible(x))
  }
  rows <- x$estimates[x$estimates$parameter == parameter & x$estimates$status != "confounded", ]
  if (!nrow(rows)) fail("The fit has no '", parameter, "'. Choose from: ", toString(unique(x$estimates$parameter)))
  index <- Filter(function(own) !all(is.na(own)), rows[seq_len(match("estimate", names(rows)) - 1)][-1])
  at <- seq_len(nrow(rows))
  warning <- c(if (isTRUE(x$summary$simulated)) "simulated data", if (!x$summary$converged) "not converged")
  graphics::plot(at, rows$estimate, xlim = range(at) + c(-0.5, 0.5), pch = 19, xaxt = "n", ylab = parameter,
                 ylim = range(rows$lower, rows$upper, rows$estimate, na.rm = TRUE),
                 xlab = toString(names(index)), sub = toString(warning), ...)
  graphics::segments(at, rows$lower, at, rows$upper)
  if (length(index)) graphics::axis(1, at, do.call(paste, c(unname(index), sep = ", ")))
  invisible(x)
}
