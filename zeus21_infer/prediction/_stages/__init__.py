"""The stages of a prediction. Each is a function from records to a record.

`_calculation.order_of_stages` shows how they follow each other. In a shape, "…" is the axis of a
batch, which one point does not have.
"""
