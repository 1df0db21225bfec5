"""BiHMP-GAN (Kundu et al. 2019), and HP-GAN (Barsoum et al. 2017) as its baseline."""
