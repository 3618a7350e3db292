# What a HICUM/L2 card of one transistor needs. Every value needs its unit.
# Rehearse it with:  hbtlab run recipe.yaml --station station.yaml --sim sige-hs --out rehearsal
# Then:              hbtlab card rehearsal --out npn.lib

device:
  name: npn 0.13 x 10
  emitter: {width: 0.13 um, length: 10 um}
  ipk: 15 mA            # IC at peak fT, right within a factor of two. Bias plans scale from it.
  limits: {ic: 40 mA, ib: 12 mA, vce: 1.8 V, vbe: 1.2 V, power: 50 mW, tj: 200 C}
  # Avalanche gets into the card only if vce lets the output curves reach it.

temperatures: [27 C, 75 C, 125 C]

methods: [hicum]        # The card's steps run as their data arrive.

measure:
  # In DC pads
  - forward-gummel
  - reverse-gummel
  - forced-vbe-output
  - forced-ib-output                    # Rth
  - constant-is: {temperatures: 27 C}   # RCx
  # In GSG pads
  - cold-s: {temperatures: 27 C}
  - hot-s: {vcb: [-0.2 V, 0 V, 0.4 V], temperatures: [27 C, 125 C]}
