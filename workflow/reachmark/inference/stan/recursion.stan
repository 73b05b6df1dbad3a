// Any hidden Markov model, by the forward recursion over distinct histories.
functions {
#include parts/functions.stan
}
data {
#include parts/data.stan

  int<lower=1> H;  // distinct histories
  int<lower=1> T;  // occasions
  int<lower=1> V;  // observations in an occasion, at most
  array[H] int<lower=1, upper=T> first_occasion;
  array[H] int<lower=1, upper=T> last_occasion;
  array[H] int<lower=1, upper=n_vectors> initial;  // the state probabilities at the first occasion
  array[H, T] int<lower=1> transition;  // the matrix that leads into each later occasion
  array[H, T, V] int<lower=0, upper=n_vectors> emission;  // 0 where there is no observation
  vector<lower=0>[H] weight;  // units with each history
}
parameters {
  vector[P] z;
}
model {
#include parts/priors.stan
#include parts/tables.stan

  for (h in 1:H) {
    // The joint probability of each state and the observations so far
    row_vector[S] forward = vectors[initial[h]];
    for (t in first_occasion[h]:last_occasion[h]) {
      if (t > first_occasion[h]) {
        forward = forward * matrices[transition[h, t]];
      }
      for (v in 1:V) {
        if (emission[h, t, v] > 0) {
          forward = forward .* vectors[emission[h, t, v]];
        }
      }
      real total = sum(forward);
      if (total > 0 && total < 1e-40) {  // guard against underflow
        target += weight[h] * log(total);
        forward /= total;
      }
    }
    target += weight[h] * log(sum(forward));
  }
}
