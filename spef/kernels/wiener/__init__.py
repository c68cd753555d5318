"""Local Wiener filters, designed and applied on 16 traces abreast: one in each lane of a vector."""
