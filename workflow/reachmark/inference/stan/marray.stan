// Any model in which a sighting reveals the state, on the multistate m-array.
//
// A history splits into independent pieces, from one sighting to the next and from the last to the end.
// The probability of a piece is one entry of a vector-matrix chain, run forwards from the release for a
// resighting and backwards from the end for a last piece. Chains that begin alike share their work as
// nodes of a tree.
functions {
#include parts/functions.stan
}
data {
#include parts/data.stan

  // A step multiplies by diag(vector) * matrix, the matrix transposed when it runs backwards
  int<lower=0> n_steps;
  array[n_steps] int<lower=1, upper=n_vectors> step_vector;
  array[n_steps] int<lower=1, upper=n_matrices> step_matrix;
  array[n_steps] int<lower=0, upper=1> step_backwards;

  // The first nodes are vectors. Each of the others is its parent, which comes earlier, times a step
  int<lower=1> n_roots;
  int<lower=n_roots> n_nodes;
  array[n_roots] int<lower=1, upper=n_vectors> root_vector;
  array[n_nodes] int<lower=1, upper=n_nodes> node_parent;
  array[n_nodes] int<lower=1> node_step;
  vector<lower=0>[n_nodes] guarded_count;  // pieces at or below a node that guards against underflow

  // The cells of the m-array
  int<lower=1> n_pieces;
  array[n_pieces] int<lower=1, upper=n_nodes> piece_node;
  array[n_pieces] int<lower=1, upper=S> piece_state;
  vector<lower=0>[n_pieces] piece_count;
}
parameters {
  vector[P] z;
}
model {
#include parts/priors.stan
#include parts/tables.stan

  array[n_steps] matrix[S, S] steps;
  for (k in 1:n_steps) {
    matrix[S, S] transition = matrices[step_matrix[k]];
    steps[k] = diag_pre_multiply(vectors[step_vector[k]], step_backwards[k] ? transition' : transition);
  }

  array[n_nodes] row_vector[S] nodes;
  for (n in 1:n_roots) {
    nodes[n] = vectors[root_vector[n]];
  }
  for (n in (n_roots + 1):n_nodes) {
    row_vector[S] node = nodes[node_parent[n]] * steps[node_step[n]];
    if (guarded_count[n] > 0) {
      real total = sum(node);
      if (total > 0 && total < 1e-40) {
        target += guarded_count[n] * log(total);
        node /= total;
      }
    }
    nodes[n] = node;
  }

  vector[n_pieces] chance;
  for (c in 1:n_pieces) {
    chance[c] = nodes[piece_node[c], piece_state[c]];
  }
  target += dot_product(piece_count, log(chance));
}
