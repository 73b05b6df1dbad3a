  // The parameters, `theta`, and their priors.
  vector[P] theta;
  for (k in 1:P) {
    theta[k] = spline_lp(z[k], knots[k], knot_spacing);
  }
  for (g in 1:n_gamma_rows) {
    int first = gamma_first[g];
    int last = gamma_last[g];
    target += normalised_gammas_lpdf(theta[first:last] | gamma_shape[first:last], gamma_rate[first:last],
                                     gamma_total_shape[g]);
  }
  if (n_normals > 0) {
    vector[n_normals] spread = normal_sd;
    for (m in 1:n_normals) {
      if (normal_sd_parameter[m] > 0) {
        spread[m] = normal_sd[m] * inv_logit(theta[normal_sd_parameter[m]]);
        target += -log(spread[m]);
      }
    }
    // Written out, so that the constants dropped are those that the other engine drops.
    vector[n_normals] combination = sparse_product(normal_start, normal_column, normal_value, theta);
    target += -0.5 * dot_self((combination - normal_mean) ./ spread);
  }
  for (c in 1:n_correlated) {
    real x = theta[correlated[3 * c - 2]];
    real y = theta[correlated[3 * c - 1]];
    real rho = tanh(theta[correlated[3 * c]] / 2);
    target += normal_lpdf(y | rho * x, sqrt(1 - square(rho))) - std_normal_lpdf(y);
  }
