\name{fit}
\alias{fit}
\alias{gof}
\title{Fit a model, or test the fit}
\description{\code{fit} fits one model and gives a verdict on it. \code{gof} runs the tests of U-CARE.}
\usage{
fit(data, ..., method = c("mle", "mcmc", "gibbs"))
gof(data, bootstrap = 0, seed = 1)
}
\arguments{
  \item{data}{Histories, or anything that \code{\link{read_histories}} reads without help.}
  \item{...}{Formulas such as \code{survival = ~ time}, and any other keys of a model or a fit.}
  \item{method}{Maximum likelihood, or a sampler.}
  \item{bootstrap}{The number of simulated data sets for c-hat.}
  \item{seed}{Of that simulation.}
}
\value{A fit, with \code{estimates}, \code{coefficients}, \code{summary} and \code{trust}, and the usual \link[=predict.reachmark_fit]{methods}. For \code{gof}, \code{tests} and \code{notes}.}
