# A channel on a simulated qutrit bench. `process` is what the sample should do, and `sample` is
# what the simulator really puts between the stages.
dimension: 3
process: [[0, 1, 0], [0, 0, 1j], [1, 0, 0]]
bench:
  simulator: ideal
  sample:
    unitary: [[0, 1, 0], [0, 0, 1j], [1, 0, 0]]
    depolarising: 0.05
