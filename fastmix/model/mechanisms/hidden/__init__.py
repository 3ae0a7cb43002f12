"""Two variables that may share a hidden cause. In each class they are sums of three independent *sources*:

    x = e1 + a h,    y = b x + e2 + c h

or the same with b = 0, or with x and y swapped. Each source is a fixed mixture of five Gaussians that two numbers bend,
so h is integrated out exactly: the pair is a mixture of 125 Gaussians, however strongly it is correlated.

sources.py and forms.py turn parameters into sources and their loadings, layout.py has the parameters and their prior,
likelihood.py is the compiled density, and fitted.py is its definition. docs/method/hidden-causes.md gives the reasons.
"""
