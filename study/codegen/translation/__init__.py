"""From a JAX function to a C function. It knows nothing of monitors.

`tracing` turns a jaxpr into a `graph` of few operations, with the help of `expansions`. `lowering`
makes a `program` of that, whose loops have `bounds`. `storage` gives its arrays their places, and
`printing` writes it out, with the spelling in `operations`. `function` joins the steps.
"""
