"""Figures of glossed trees for publications, as SVG and as LaTeX."""
