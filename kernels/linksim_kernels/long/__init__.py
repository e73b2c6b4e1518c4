"""Long codes: belief propagation, sparse encoding, the Viterbi quantiser and shaped labelling."""
