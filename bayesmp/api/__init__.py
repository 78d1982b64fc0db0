"""One public function a job: each reads its inputs, computes, and returns a result."""
