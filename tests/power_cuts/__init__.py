"""Power cuts under the real gateway.

`files` knows what a cut can leave of a folder, and `disk` keeps it in step with the gateway's
calls. `phases` works a `machine` and cuts its power, and `witness` judges by what was published.
"""
