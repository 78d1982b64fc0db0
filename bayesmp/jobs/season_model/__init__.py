"""`bayesmp season-model`: the stocks of in-season revisions, as an operating model."""
