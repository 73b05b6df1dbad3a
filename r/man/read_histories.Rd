\name{read_histories}
\alias{read_histories}
\title{Read capture histories}
\description{Reads a data frame, a MARK file or a table. Print the result to see how it was read.}
\usage{
read_histories(data, groups = character(), covariates = character(), ...,
               folder = tempfile("reachmark"))
}
\arguments{
  \item{data}{A data frame, or the path of a file.}
  \item{groups}{For an .inp, a label for each frequency column. For a table, its columns of groups.}
  \item{covariates}{For an .inp, a name for each covariate.}
  \item{...}{Further keys of a study's \code{data}, and \code{states}.}
  \item{folder}{Where the histories and their fits are kept. Name one to use them after R is closed.}
}
\value{Histories, for \code{\link{fit}} and \code{\link{gof}}.}
