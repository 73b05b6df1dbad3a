read_histories <- function(data, groups = character(), covariates = character(), ...,
                           folder = tempfile("reachmark")) {
  file <- if (is.character(data) && length(data) == 1) path.expand(data) else as_file(data)
  if (!is.character(data)) on.exit(unlink(file))
  keys <- as_keys(list(groups = as.list(groups), covariates = as.list(covariates), ...))
  histories <- ask("read_histories", file = file, folder = path.expand(folder), keys = keys)
  structure(c(histories, folder = normalizePath(folder), list(groups = groups)), class = "reachmark_histories")
}

as_histories <- function(data) {
  if (inherits(data, "reachmark_histories")) return(data)
  histories <- read_histories(data)
  for (note in histories$notes) message(note)
  histories
}

as_fit <- function(described, folder) structure(c(described, folder = folder), class = "reachmark_fit")

fit <- function(data, ..., method = c("mle", "mcmc", "gibbs")) {
  data <- as_histories(data)
  folder <- tempfile("fit", file.path(data$folder, "fits"))
  found <- ask("fit", data = data$folder, folder = folder, method = match.arg(method), keys = as_keys(list(...)))
  if (found$trust$verdict[1] == "stop") warning(found$trust$reason[1], call. = FALSE)
  as_fit(found, folder)
}

gof <- function(data, bootstrap = 0, seed = 1) {
  data <- as_histories(data)
  tests <- ask("gof", data = data$folder, groups = as.list(data$groups), bootstrap = bootstrap, seed = seed)
  structure(tests, class = "reachmark_gof")
}

run <- function(study, results = "results", cores = NULL, data = NULL) {
  folder <- file.path(results, ask("name_of_study", study = path.expand(study))$name)
  arguments <- c("run", path.expand(study), "--results", path.expand(results))
  if (!is.null(cores)) arguments <- c(arguments, "--cores", cores)
  if (!is.null(data)) arguments <- c(arguments, "--data", path.expand(data))
  command <- c("-P", "-m", "reachmark", shQuote(arguments))
  said <- suppressWarnings(call_python(find_python(), command, stdout = TRUE, stderr = TRUE))
  if (!is.null(attr(said, "status"))) fail(paste(grep("^\\[", said, value = TRUE, invert = TRUE), collapse = "\n"))
  open_results(folder)
}

open_results <- function(folder) {
  results <- ask("open_results", folder = path.expand(folder))
  folder <- normalizePath(folder)
  results$fits <- Map(as_fit, results$fits, file.path(folder, "fits", names(results$fits)))
  for (name in names(results$fits)) results$fits[[name]]$trust <- results$tables$trust
  structure(c(results, folder = folder), class = "reachmark_results")
}
