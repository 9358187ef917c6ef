"""The error model as a finite Markov chain, whose stages the trainers work on."""
