# A few output curves at one temperature, for the programs in this folder.
device:
  name: npn 0.13 x 10
  ipk: 15 mA
  limits: {ic: 40 mA, ib: 12 mA, vce: 1.6 V, vbe: 1.2 V, power: 50 mW}
temperatures: [27 C]
measure:
  - forced-ib-output: {curves: 3, points: 9}
