  // From `theta` to the transition `matrices` and the `vectors`.
  vector[P] effect = theta;
  for (k in 1:P) {
    if (effect_sd_parameter[k] > 0) {
      effect[k] = theta[k] * effect_sd_limit[k] * inv_logit(theta[effect_sd_parameter[k]]);
    }
  }
  vector[n_slots] predictor = design_offset + sparse_product(design_start, design_column, design_value, effect);
  vector[n_slots] probability = inverse_links(predictor, link_start, link_mass, link_exponent);

  matrix[n_vectors, S] vectors
      = sums_of_products(probability, n_vectors, S, vector_row, vector_column, vector_factors);
  matrix[n_matrices * S, S] stacked
      = sums_of_products(probability, n_matrices * S, S, matrix_row, matrix_column, matrix_factors);
  array[n_matrices] matrix[S, S] matrices;
  for (m in 1:n_matrices) {
    matrices[m] = block(stacked, (m - 1) * S + 1, 1, S, S);
  }
