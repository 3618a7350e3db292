# What the geometry-specific HICUM/L2 parameters need: sections 4.3.4 and 4.6 of the model's
# "Parameter determination". Put in your own structures, and delete those that you lack.
# Rehearse it with:  hbtlab run recipe.yaml --station station.yaml --sim sige-hs --out rehearsal
# Then:              hbtlab card rehearsal --out npn.lib
# And for any size:  hbtlab card npn.specific.yaml --geometry "0.13 um x 5 um" --out npn5.lib

device:
  name: npn
  ipk: 15 mA            # IC at peak fT, right within a factor of two. Bias plans scale from it.
  limits: {ic: 40 mA, ib: 12 mA, vce: 1.8 V, vbe: 1.2 V, power: 50 mW, tj: 200 C}
  # Avalanche gets into the card only if vce lets the output curves reach it.

temperatures: 27 C      # The reference transistor also goes to the `hot` ones.

methods: [hicum]        # The card's steps run as their data arrive.

# With a `subsite` for each, the prober goes from one to the next by itself.
structures:
  # First the resistances. Tetrodes give the internal base's sheet resistance, and Qp0.
  tetrode-a:
    tetrode: {width: 0.2 um, length: 10 um, fingers: 2}
    measure: &tetrode [{tetrode: {bias: 0.4 V}}]
  tetrode-b: {tetrode: {width: 0.5 um, length: 10 um, fingers: 2}, measure: *tetrode}
  tetrode-c: {tetrode: {width: 1 um, length: 10 um, fingers: 2}, measure: *tetrode}
  base-contact:         # Strips of the external base
    layer: silicide
    spacing: [2 um, 8 um]
    length: 10 um
    contact_width: 0.3 um
    measure: test-structure
  collector:            # Kelvin structures. They give RCx for each transistor with a `layout`.
    spacing: [1.5 um, 6 um]
    length: [10 um, 30 um]
    measure: test-structure

  # The reference transistor, in DC pads.
  ref-dc:
    probing: dc
    emitter: {width: 0.13 um, length: 10 um}
    layout: {emitter_width: 0.13 um, emitter_length: 10 um, contacts: double,
             contact_distance: 0.9 um, contact_width: 0.6 um}
    measure:
      - forward-gummel: {temperatures: &hot [27 C, 75 C, 125 C]}
      - reverse-gummel: {temperatures: *hot}
      - forced-vbe-output: {temperatures: *hot}
      - forced-ib-output: {temperatures: *hot}

  # C-V, on an emitter so large that its perimeter hardly counts.
  large:
    emitter: {width: 30 um, length: 30 um}
    measure: [{cv: {junction: be}}, {cv: {junction: bc}}, {cv: {junction: cs}}]

  # Cold and hot S-parameters: of the reference's twin in GSG pads,
  ref-rf:
    probing: rf
    emitter: {width: 0.13 um, length: 10 um}
    measure: [cold-s, {hot-s: {vcb: [-0.2 V, 0 V, 0.4 V], temperatures: [27 C, 125 C]}}]
  # of two more widths, which separate the area from the perimeter,
  narrow:
    probing: rf
    emitter: {width: 0.09 um, length: 10 um}
    ipk: 11 mA
    limits: {ic: 30 mA, ib: 9 mA, power: 40 mW}
    measure: &size [forward-gummel, forced-vbe-output, cold-s, {hot-s: {vcb: [0 V, 0.4 V]}}]
  wide:
    probing: rf
    emitter: {width: 0.22 um, length: 10 um}
    ipk: 23 mA
    limits: {ic: 60 mA, power: 75 mW}
    measure: *size
  # and of another length and another number of fingers.
  short:
    probing: rf
    emitter: {width: 0.13 um, length: 3 um}
    ipk: 4.5 mA
    limits: {ic: 12 mA, ib: 4 mA, power: 15 mW}
    measure: *size
  double:
    probing: rf
    emitter: {width: 0.13 um, length: 5 um, fingers: 2}
    measure: *size
