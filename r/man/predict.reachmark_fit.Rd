\name{predict.reachmark_fit}
\alias{predict.reachmark_fit}
\alias{plot.reachmark_fit}
\alias{confint.reachmark_fit}
\alias{coef.reachmark_fit}
\alias{vcov.reachmark_fit}
\alias{logLik.reachmark_fit}
\alias{summary.reachmark_fit}
\alias{print.reachmark_fit}
\title{Methods for a fit}
\description{A fit also has \code{print}, \code{summary}, \code{coef}, \code{vcov}, \code{logLik} and \code{AIC}. Coefficients are on the link scale. \code{AIC} counts only the estimable parameters.}
\usage{
\method{predict}{reachmark_fit}(object, newdata = NULL, parameter = "survival", ...)
\method{plot}{reachmark_fit}(x, parameter = "survival", file = NULL, ...)
\method{confint}{reachmark_fit}(object, parm, level = 0.95, ...)
}
\arguments{
  \item{object, x}{A fit.}
  \item{newdata}{Values of the covariates. A factor that is left out takes each of its levels.}
  \item{parameter}{The name of a formula.}
  \item{file}{Save reachmark's own figure here, in place of drawing one in R.}
  \item{parm}{The coefficients wanted.}
  \item{level}{Only 0.95.}
  \item{...}{For \code{plot}, graphical parameters.}
}
\value{\code{predict} gives a data frame of estimates with 95\% intervals.}
