"""The curved mechanism. In each class, on standardized columns,

    a root has       ln p(x) = pull x - precision x^2 / 2 + ripples(x) - a constant,
    an effect has    scale(x) = level + sum_j (slope_j x_j + bends_j(x_j)) + exp(width + sum_j flares_j(x_j)) noise,

where j runs over its parents, ripples, bends and flares are splines, and the scale is straight or log-like. A root may
instead be an effect with no parents. A discrete variable has log odds in place of a median, and no spread.

variables.py and fitted.py are the definition, with splines.py and scales.py. layout.py has the parameters, with
forms.py and priors.py. likelihood.py is the compiled form, on the columns of features.py, and unpacking.py leads from
the parameters back to the definition.
"""
