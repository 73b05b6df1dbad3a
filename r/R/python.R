# Finding the Python program, and calling it.

python_in <- function(environment) {
  file.path(environment, if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python")
}

own_environment <- function() file.path(tools::R_user_dir("reachmark", "data"), "python")

fail <- function(...) {
  stop(structure(class = c("reachmark_error", "error", "condition"), list(message = paste0(...), call = NULL)))
}

# R puts the system's libraries first, and Python would then load the system's libpython in place of its own.
call_python <- function(python, ...) {
  before <- Sys.getenv("LD_LIBRARY_PATH")
  if (nzchar(before)) {
    on.exit(Sys.setenv(LD_LIBRARY_PATH = before))
    folders <- strsplit(before, ":")[[1]]
    Sys.setenv(LD_LIBRARY_PATH = paste(folders[!grepl("^(/usr(/local)?)?/lib", folders)], collapse = ":"))
  }
  system2(python, ...)
}

find_python <- function() {
  named <- getOption("reachmark.python", Sys.getenv("REACHMARK_PYTHON"))
  if (nzchar(named)) {
    if (!file.exists(named)) fail("There is no Python at '", named, "'. Correct REACHMARK_PYTHON.")
    return(named)
  }
  command <- Sys.which("reachmark")
  # conda on Windows keeps Python one folder above its commands.
  beside <- if (nzchar(command)) file.path(dirname(command), c("python", "python.exe", "../python.exe"))
  found <- Filter(file.exists, c(python_in(own_environment()), beside))
  if (!length(found)) {
    fail("reachmark's Python program was not found. Call install_reachmark() with the folder of its source, ",
         "or set REACHMARK_PYTHON to a Python that has it.")
  }
  found[[1]]
}

install_reachmark <- function(source, python = NULL) {
  supported <- function(path) {
    test <- "import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 13))"
    nzchar(path) && call_python(path, c("-c", shQuote(test)), stdout = FALSE, stderr = FALSE) == 0
  }
  usual <- Sys.which(c("python3", "python", "py", "python3.13", "python3.12", "python3.11"))
  python <- Find(supported, if (is.null(python)) usual else python)
  if (is.null(python)) fail("reachmark needs Python 3.11 to 3.13. Install one, or name it with `python`.")
  if (dir.exists(source)) source <- normalizePath(source)
  own <- python_in(own_environment())
  status <- call_python(python, c("-m", "venv", shQuote(own_environment())))
  if (status == 0) status <- call_python(own, c("-m", "pip", "install", "--upgrade", shQuote(source)))
  if (status != 0) {
    unlink(own_environment(), recursive = TRUE)
    fail("The installation failed. The lines above say why.")
  }
  invisible(own)
}

ask <- function(call, ...) {
  files <- tempfile(c("request", "answer", "log"))
  on.exit(unlink(files))
  request <- list(call = call, ...)
  jsonlite::write_json(request, files[1], auto_unbox = TRUE, null = "null", digits = NA)
  arguments <- c("-P", "-m", "reachmark.r_bridge", shQuote(files[1:2]))
  call_python(find_python(), arguments, stdout = FALSE, stderr = files[3])
  if (!file.exists(files[2])) fail("reachmark stopped:\n", paste(readLines(files[3]), collapse = "\n"))
  answer <- from_python(jsonlite::read_json(files[2]))
  if (!is.null(answer[["error"]])) fail(answer[["error"]])
  answer
}

from_python <- function(value) {
  if (!is.list(value)) return(value)
  as_vector <- function(items) unlist(lapply(items, function(item) if (is.null(item)) NA else item))
  if (!is.null(value[[".columns"]])) {
    columns <- lapply(value[[".columns"]], function(own) if (length(own)) as_vector(own) else character())
    numbers <- unlist(value[[".numbers"]])
    columns[numbers] <- lapply(columns[numbers], as.numeric)
    return(as.data.frame(columns, check.names = FALSE))
  }
  is_flat <- is.null(names(value)) && !any(vapply(value, is.list, NA))
  if (is_flat) as_vector(value) else lapply(value, from_python)
}

# Formulas become text, and a named vector becomes a mapping.
to_python <- function(value) {
  if (inherits(value, "formula")) {
    if (length(value) != 2) fail("Write the formula without a left side, as in ~ time.")
    return(paste("~", deparse1(value[[2]], width.cutoff = 500L, backtick = TRUE)))
  }
  if (is.list(value) || !is.null(names(value))) lapply(value, to_python) else value
}

as_keys <- function(keys) {
  if (length(keys) && (is.null(names(keys)) || !all(nzchar(names(keys))))) fail("Name every further argument.")
  if (length(keys)) to_python(keys) else structure(list(), names = character())
}

# Classes of other packages, such as data.table's, are left behind.
as_file <- function(table) {
  file <- tempfile("data", fileext = ".rds")
  saveRDS(as.data.frame(table), file)
  file
}
