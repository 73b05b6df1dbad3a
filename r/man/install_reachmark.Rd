\name{install_reachmark}
\alias{install_reachmark}
\title{Install the Python program}
\description{Installs it into an environment of its own. This is not needed if the command \code{reachmark} is on the path, or if \code{REACHMARK_PYTHON} names a Python that has it.}
\usage{
install_reachmark(source, python = NULL)
}
\arguments{
  \item{source}{The folder of reachmark's source, a wheel, or \code{git+} and its URL.}
  \item{python}{Python 3.11 to 3.13. Default: the first that is found.}
}
\value{The path of the new Python, invisibly.}
