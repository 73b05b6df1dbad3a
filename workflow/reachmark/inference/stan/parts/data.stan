  // The model, as data. inference/stan_data.py writes it. An optional index is 0 where there is none.
  int<lower=1> P;  // parameters
  int<lower=1> S;  // hidden states

  // From the sampler's coordinates to the parameters
  int<lower=4> n_knots;
  array[P, n_knots] real knots;
  real<lower=0> knot_spacing;

  // Priors on rows of probabilities
  int<lower=0> n_gamma_rows;
  array[n_gamma_rows] int<lower=1, upper=P> gamma_first;
  array[n_gamma_rows] int<lower=1, upper=P> gamma_last;
  vector<lower=0>[n_gamma_rows] gamma_total_shape;
  vector<lower=0>[P] gamma_shape;
  vector<lower=0>[P] gamma_rate;

  // Normal priors on linear combinations of the parameters, in compressed sparse rows
  int<lower=0> n_normals;
  int<lower=0> n_normal_terms;
  array[n_normals + 1] int<lower=1> normal_start;
  array[n_normal_terms] int<lower=1, upper=P> normal_column;
  vector[n_normal_terms] normal_value;
  vector[n_normals] normal_mean;
  vector<lower=0>[n_normals] normal_sd;
  array[n_normals] int<lower=0, upper=P> normal_sd_parameter;  // in a centred hierarchy

  // Threes: two standard normal effects, and the parameter of their correlation
  int<lower=0> n_correlated;
  array[3 * n_correlated] int<lower=1, upper=P> correlated;

  // A non-centred random effect is multiplied by its standard deviation
  array[P] int<lower=0, upper=P> effect_sd_parameter;
  vector[P] effect_sd_limit;

  // The design matrix, in compressed sparse rows, with a row for each probability
  int<lower=1> n_slots;
  int<lower=1> n_design_terms;
  array[n_slots + 1] int<lower=1> design_start;
  array[n_design_terms] int<lower=1, upper=P> design_column;
  vector[n_design_terms] design_value;
  vector[n_slots] design_offset;

  // Rows of probabilities that share a softmax
  int<lower=1> n_links;
  array[n_links + 1] int<lower=1> link_start;
  vector[n_links] link_mass;
  vector<lower=0>[n_links] link_exponent;

  // Transition matrices, one above the other, with origins in rows
  int<lower=0> n_matrices;
  int<lower=0> n_matrix_terms;
  int<lower=1> n_matrix_factors;
  array[n_matrix_terms] int<lower=1, upper=n_matrices * S> matrix_row;
  array[n_matrix_terms] int<lower=1, upper=S> matrix_column;
  array[n_matrix_terms, n_matrix_factors] int<lower=1, upper=n_slots> matrix_factors;

  // Vectors over the states: initial distributions and emission probabilities
  int<lower=1> n_vectors;
  int<lower=1> n_vector_terms;
  int<lower=1> n_vector_factors;
  array[n_vector_terms] int<lower=1, upper=n_vectors> vector_row;
  array[n_vector_terms] int<lower=1, upper=S> vector_column;
  array[n_vector_terms, n_vector_factors] int<lower=1, upper=n_slots> vector_factors;
