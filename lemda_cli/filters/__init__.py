"""Data assimilation: one Gaussian core, and a module for each filter.

"The paper" is Deng, Chen, Stechmann and Hu, LEMDA: A Lagrangian-Eulerian Multiscale Data Assimilation Framework.
"""
