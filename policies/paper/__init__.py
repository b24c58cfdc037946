"""MA, TA and CA of Luo and Spieksma (arXiv:2007.03057), which dispatch empty cars only."""
