\name{run}
\alias{run}
\alias{open_results}
\title{Run a study, or open its results}
\description{A study is a YAML file that goes from raw data to a report.}
\usage{
run(study, results = "results", cores = NULL, data = NULL)
open_results(folder)
}
\arguments{
  \item{study}{The study file.}
  \item{results}{The folder in which each study gets its own.}
  \item{cores}{Default: all.}
  \item{data}{A local folder of the public data sets.}
  \item{folder}{One study's results.}
}
\value{A list of \code{fits} and \code{tables}.}
