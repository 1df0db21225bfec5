"""The blind survey of Gopalakrishnan et al. 2019, section 4.2, and its tally."""
