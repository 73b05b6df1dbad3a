# Maximum likelihood with TMB and nlminb: Rscript tmb.R LIBRARY INPUT.json OUTPUT.json
suppressMessages(library(TMB))
paths <- commandArgs(trailingOnly = TRUE)
input <- jsonlite::fromJSON(paths[2])
now <- function() proc.time()[["elapsed"]]
cpu <- function() sum(proc.time()[1:2])
dyn.load(dynlib(paths[1]))

began <- now()
objective <- MakeADFun(input$data, lapply(input$point, as.numeric), DLL = basename(paths[1]), silent = TRUE)
output <- list(compile = now() - began, log_likelihood = -objective$fn(objective$par))

began <- now()
cpu_before <- cpu()
for (k in seq_len(nrow(input$starts))) {
  control <- list(iter.max = 1000, eval.max = 2000)
  optimum <- suppressWarnings(nlminb(input$starts[k, ], objective$fn, objective$gr, control = control))
  output$neg2loglik <- c(output$neg2loglik, 2 * optimum$objective)
  if (now() - began >= input$seconds) break
}
output$seconds <- now() - began
output$cpu <- cpu() - cpu_before
jsonlite::write_json(output, paths[3], digits = NA)
