# Maps a wafer's process monitors, and then measures its typical die in full.
# Rehearse it with:  hbtlab run examples/wafer.yaml --sim sige-hs --out rehearsal

lot: L0815
wafer: W07
dies: {radius: 2.5}     # 21 dies around x0y0

device:
  name: npn
  ipk: 15 mA
  limits: {ic: 40 mA, ib: 12 mA, vce: 1.6 V, vbe: 1.2 V, power: 50 mW, tj: 200 C}

structures:
  T1:
    subsite: 0
    probing: rf
    emitter: {width: 0.13 um, length: 10 um}
    dummies: {open: 3, short: 4}
  pinch:
    subsite: 1
    tetrode: {width: 1 um, length: 10 um, fingers: 2}
  bc:
    subsite: 2
    diode: {width: 100 um, length: 100 um}
    limits: {vcb: 4 V}
    dummies: {open: 3, short: 4}

temperatures: 27 C
measure: [tetrode, {cv: {structure: bc}}, ft-sweep]

typical:
  temperatures: [27 C, 75 C, 125 C]
  measure: [forced-ib-output, {saturation-s: {temperatures: 27 C}}]
