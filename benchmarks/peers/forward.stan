// The multistate model as the papers write it: the forward algorithm over distinct histories.
// States 1 to S are alive and S + 1 is dead. Observations 1 to S are sightings and S + 1 is "not seen".
functions {
  real forward_algorithm(array[,] int y, array[] int first, vector weight, vector phi, vector p,
                         array[] vector psi, array[,] int phi_index, array[,] int p_index) {
    int S = size(psi);
    int T = size(y[1]);
    array[T - 1] matrix[S + 1, S + 1] transition;
    array[T - 1, S + 1] row_vector[S + 1] emission;
    vector[size(y)] likelihood;
    for (t in 1:(T - 1)) {
      transition[t] = rep_matrix(0, S + 1, S + 1);
      emission[t] = rep_array(rep_row_vector(0, S + 1), S + 1);
      for (s in 1:S) {
        transition[t, s] = append_col(phi[phi_index[t, s]] * psi[s]', 1 - phi[phi_index[t, s]]);
        emission[t, s, s] = p[p_index[t, s]];
        emission[t, S + 1, s] = 1 - p[p_index[t, s]];
      }
      transition[t, S + 1, S + 1] = 1;
      emission[t, S + 1, S + 1] = 1;
    }
    for (h in 1:size(y)) {
      row_vector[S + 1] forward = one_hot_row_vector(S + 1, y[h, first[h]]);
      for (t in first[h]:(T - 1)) {
        forward = (forward * transition[t]) .* emission[t, y[h, t + 1]];
      }
      likelihood[h] = sum(forward);
    }
    return dot_product(weight, log(likelihood));
  }
}
data {
  int<lower=1> H;
  int<lower=2> T;
  int<lower=1> S;
  array[H, T] int<lower=1, upper=S + 1> y;
  array[H] int<lower=1, upper=T> first;
  vector[H] weight;
  int<lower=1> n_phi;
  int<lower=1> n_p;
  array[T - 1, S] int<lower=1, upper=n_phi> phi_index;  // from occasion t
  array[T - 1, S] int<lower=1, upper=n_p> p_index;  // on occasion t + 1
  vector[2] phi_prior;
  vector[2] p_prior;
  array[S] vector[S] psi_prior;
  int<lower=0, upper=1> checking;  // so that the timed runs do not pay for the check
}
parameters {
  vector<lower=0, upper=1>[n_phi] phi;
  vector<lower=0, upper=1>[n_p] p;
  array[S] simplex[S] psi;
}
model {
  phi ~ beta(phi_prior[1], phi_prior[2]);
  p ~ beta(p_prior[1], p_prior[2]);
  for (s in 1:S) {
    psi[s] ~ dirichlet(psi_prior[s]);
  }
  target += forward_algorithm(y, first, weight, phi, p, psi, phi_index, p_index);
}
generated quantities {
  real log_likelihood = checking ? forward_algorithm(y, first, weight, phi, p, psi, phi_index, p_index) : 0;
}
