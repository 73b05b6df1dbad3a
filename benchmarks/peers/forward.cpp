// The multistate model for TMB: the forward algorithm over distinct histories. Indices count from 0.
// States 0 to S - 1 are alive and S is dead. Observations 0 to S - 1 are sightings and S is "not seen".
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_INTEGER(S);
  DATA_IMATRIX(y);
  DATA_IVECTOR(first);
  DATA_VECTOR(weight);
  DATA_IMATRIX(phi_index);  // from occasion t
  DATA_IMATRIX(p_index);    // on occasion t + 1
  PARAMETER_VECTOR(logit_phi);
  PARAMETER_VECTOR(logit_p);
  PARAMETER_VECTOR(log_odds);  // of each move against staying, row by row

  vector<Type> phi = invlogit(logit_phi), p = invlogit(logit_p);
  matrix<Type> psi(S, S);
  for (int s = 0, k = 0; s < S; s++) {
    for (int j = 0; j < S; j++) psi(s, j) = j == s ? Type(1) : exp(log_odds(k++));
    psi.row(s) /= psi.row(s).sum();
  }

  int T = y.cols();
  std::vector<matrix<Type>> transition(T - 1);
  for (int t = 0; t < T - 1; t++) {
    transition[t].setZero(S + 1, S + 1);
    for (int s = 0; s < S; s++) {
      for (int j = 0; j < S; j++) transition[t](s, j) = phi(phi_index(t, s)) * psi(s, j);
      transition[t](s, S) = 1 - phi(phi_index(t, s));
    }
    transition[t](S, S) = 1;
  }

  Type nll = 0;
  for (int h = 0; h < y.rows(); h++) {
    matrix<Type> forward(1, S + 1);
    forward.setZero();
    forward(0, y(h, first(h))) = 1;
    for (int t = first(h); t < T - 1; t++) {
      forward = forward * transition[t];
      int seen = y(h, t + 1);
      for (int s = 0; s < S; s++) {
        forward(0, s) *= seen == S ? 1 - p(p_index(t, s)) : seen == s ? p(p_index(t, s)) : Type(0);
      }
      if (seen != S) forward(0, S) = 0;
    }
    nll -= weight(h) * log(forward.sum());
  }
  return nll;
}
