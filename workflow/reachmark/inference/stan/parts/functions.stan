  // What both programs share. Each function has its twin in reachmark/hmm.

  /**
   * One parameter as a rising cubic B-spline of z, straight beyond the last knots.
   * Adds the log Jacobian, so the posterior of the parameter is the same for any spline.
   */
  real spline_lp(real z, data array[] real knots, data real spacing) {
    int segments = size(knots) - 3;
    real position = z / spacing + 0.5 * segments;
    int i = 1;
    while (i < segments && position >= i) {
      i += 1;
    }
    real along = position - (i - 1);
    real u = fmin(fmax(along, 0), 1);
    real linear = (knots[i + 2] - knots[i]) / 2;
    real quadratic = (knots[i] + knots[i + 2]) / 2 - knots[i + 1];
    real cubic = (knots[i + 3] - knots[i]) / 6 + (knots[i + 1] - knots[i + 2]) / 2;
    real slope = linear + u * (2 * quadratic + 3 * u * cubic);
    target += log(slope / spacing);
    return knots[i + 1] + quadratic / 3 + u * (linear + u * (quadratic + u * cubic)) + (along - u) * slope;
  }

  /**
   * A matrix in compressed sparse rows, times x. In Stan 2.27, `csr_matrix_times_vector` silently gives
   * a wrong answer when the matrix is data and the vector holds parameters.
   */
  vector sparse_product(array[] int start, array[] int column, data vector entry, vector x) {
    vector[size(start) - 1] product = rep_vector(0, size(start) - 1);
    for (r in 1:rows(product)) {
      for (k in start[r]:(start[r + 1] - 1)) {
        product[r] += entry[k] * x[column[k]];
      }
    }
    return product;
  }

  /**
   * Log-odds against a reference, in a row of gamma variables divided by their sum, up to a constant.
   * Equal rates make the row a Dirichlet, and a row of two a Beta.
   */
  real normalised_gammas_lpdf(vector log_odds, vector shape, vector relative_rate, real total_shape) {
    return dot_product(shape, log_odds)
           - total_shape * log_sum_exp(append_row(0, log_odds + log(relative_rate)));
  }

  /**
   * Probabilities from linear predictors. Each row of slots is a softmax that sums to its mass, so a
   * logit is a row of two and a constant is a row of one.
   */
  vector inverse_links(vector predictor, array[] int start, data vector mass, data vector exponent) {
    vector[rows(predictor)] probability;
    for (r in 1:rows(mass)) {
      int first = start[r];
      int last = start[r + 1] - 1;
      if (first == last) {
        probability[first] = mass[r];
      } else if (exponent[r] == 1) {
        probability[first:last] = mass[r] * softmax(predictor[first:last]);
      } else {
        // Surviving an interval of another length, or being missed by several receivers.
        real log_power = exponent[r] * log_inv_logit(predictor[last] - predictor[first]);
        probability[first] = -expm1(log_power);
        probability[last] = exp(log_power);
      }
    }
    return probability;
  }

  /**
   * A table whose entries are sums of products of probabilities: survive, then grow, then move.
   */
  matrix sums_of_products(vector probability, int height, int width,
                          array[] int term_row, array[] int term_column, array[,] int factors) {
    matrix[height, width] entries = rep_matrix(0, height, width);
    for (k in 1:size(term_row)) {
      real term = probability[factors[k, 1]];
      for (f in 2:size(factors[k])) {
        term *= probability[factors[k, f]];
      }
      entries[term_row[k], term_column[k]] += term;
    }
    return entries;
  }
