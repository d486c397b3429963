#!/bin/sh
# A Udapi scenario: fit an order toward Japanese, put each reordered tree in the zone "ja" beside
# its original, and draw both. Run it from the repository's root.
mkdir -p out
udapy read.Conllu files=examples/english.conllu \
  ordersynth.Fit target=examples/japanese.txt model=out/theta.pt \
  ordersynth.Permute model=out/theta.pt seed=1 new_zone=ja move_capitals=1 \
  write.TextModeTrees attributes=form,upos,deprel
