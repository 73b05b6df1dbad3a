public <- function(file) {
  skip_if(!nzchar(Sys.getenv("REACHMARK_DATA")), "REACHMARK_DATA names no folder of the public data sets")
  file.path(Sys.getenv("REACHMARK_DATA"), file)
}

expect_digits <- function(ours, published, digits) expect_lt(max(abs(ours - published)), 0.6 * 10^-digits)

test_that("the dippers give MARK's values", {
  dippers <- read_histories(public("dipper/dipper.inp"), groups = c("male", "female"))
  expect_output(print(dippers), "294 animals")
  constant <- fit(dippers)
  expect_digits(-2 * as.numeric(logLik(constant)), 666.8377, 4)
  expect_digits(AIC(constant), 670.8377, 4)
  expect_digits(constant$estimates$estimate, c(0.560243, 0.902584), 5)
  expect_digits(plogis(confint(constant)[1, ]), c(0.510549, 0.608758), 5)
  expect_digits(sqrt(vcov(constant)[1, 1]) * 0.560243 * (1 - 0.560243), 0.025133, 5)
  expect_digits(plogis(coef(constant)[["survival:Intercept"]]), 0.560243, 5)
  expect_output(print(summary(constant)), "Verdict")
  expect_equal(attr(logLik(fit(dippers, survival = ~time, detection = ~time)), "df"), 11)
  tests <- gof(dippers)$tests
  expect_digits(tests$statistic[tests$group == "female" & tests$test == "2.CT"], 3.250, 3)
})

test_that("the geese give MARK's values", {
  geese <- fit(public("geese/geese.inp"), survival = ~state, bootstrap = 0)
  expect_digits(-2 * as.numeric(logLik(geese)), 73743.058, 3)
  expect_digits(predict(geese)$estimate, c(0.6727, 0.6834, 0.6381), 4)
  expect_digits(predict(geese, data.frame(origin = 1), "movement")$estimate[2:3], c(0.2409, 0.0053), 4)
})

test_that("a data frame keeps its factors, and predictions are those of glm", {
  set.seed(1)
  fish <- data.frame(mass = rnorm(200, 30, 5), dose = factor(sample(c(5, 0), 200, TRUE), c(5, 0)))
  lived <- rbinom(200, 1, plogis(0.1 * (fish$mass - 30) + (fish$dose == 0)))
  ours <- fit(cbind(ch = paste0(1, lived), fish), survival = ~ poly(mass, 2) + dose, fixed = list(detection = 1))
  theirs <- glm(lived ~ poly(mass, 2) + dose, binomial, fish, epsilon = 1e-12)
  expect_equal(unname(coef(ours)), unname(coef(theirs)), tolerance = 1e-5)
  expect_equal(unname(vcov(ours)), unname(vcov(theirs)), tolerance = 1e-4)
  new <- data.frame(mass = c(22, 80), dose = factor(c(0, 5)))
  found <- predict(ours, new)
  link <- predict(theirs, new, se.fit = TRUE)
  expect_equal(found$lower, unname(plogis(link$fit - qnorm(0.975) * link$se.fit)), tolerance = 1e-4)
  expect_equal(found$extrapolated, c(FALSE, TRUE))
  grDevices::pdf(NULL)
  plot(ours)
  expect_gt(graphics::par("usr")[4], max(ours$estimates$upper[ours$estimates$parameter == "survival"]))
  grDevices::dev.off()
  plot(ours, file = file <- tempfile(fileext = ".pdf"))
  expect_equal(readChar(file, 4), "%PDF")
})

test_that("a study runs, and reachmark's errors become R's", {
  dir.create(folder <- tempfile("a study"))
  counts <- c("111" = 30, "110" = 20, "101" = 10, "100" = 40)
  saveRDS(data.frame(ch = names(counts), freq = unname(counts)), file.path(folder, "h.rds"))
  writeLines(c("name: trial", "simulated: true", "data: {histories: h.rds}", "models: {m: {}}",
               "fits: {mle: {model: m, method: mle}}"), study <- file.path(folder, "study.yaml"))
  results <- run(study, results = file.path(folder, "results"))
  expect_equal(results$tables$trust$check[1], "overall")
  expect_equal(predict(results$fits$mle)$estimate, results$fits$mle$estimates$estimate[1], tolerance = 1e-6)
  expect_error(fit(file.path(folder, "h.rds"), survival = ~tme), "Did you mean", class = "reachmark_error")
  expect_error(run(file.path(folder, "none.yaml")), "cannot read the study file", class = "reachmark_error")
})
