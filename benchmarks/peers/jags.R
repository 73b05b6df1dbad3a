# One JAGS chain against the clock: Rscript jags.R MODEL INPUT.json OUTPUT.json
suppressMessages(library(rjags))
paths <- commandArgs(trailingOnly = TRUE)
input <- jsonlite::fromJSON(paths[2])
now <- function() proc.time()[["elapsed"]]
cpu <- function() sum(proc.time()[1:2])

began <- now()
inits <- c(input$inits, list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = input$seed))
model <- jags.model(paths[1], input$data, inits, n.adapt = 0, quiet = TRUE)
output <- list(compile = now() - began)

if (input$checking) {
  load.module("dic", quiet = TRUE)
  output$deviance <- c(jags.samples(model, "deviance", 1, progress.bar = "none")$deviance)
} else {
  began <- now()
  cpu_before <- cpu()
  warmup <- 0
  while (now() - began < input$warmup_seconds) {
    adapt(model, 1, progress.bar = "none")
    warmup <- warmup + 1
  }
  invisible(adapt(model, 0, end.adaptation = TRUE))
  batch <- max(1, floor(warmup / 50))
  kept <- list()
  repeat {
    kept[[length(kept) + 1]] <- as.matrix(coda.samples(model, input$monitor, batch, progress.bar = "none"))
    if (now() - began >= input$seconds) break
  }
  output$seconds <- now() - began
  output$cpu <- cpu() - cpu_before
  output$warmup <- warmup
  output$draws <- as.list(as.data.frame(do.call(rbind, kept)))
}
jsonlite::write_json(output, paths[3], digits = NA)
