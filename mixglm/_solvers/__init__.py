"""Penalised fits of one component: Newton steps, each solved on a Gram matrix or by glum."""
