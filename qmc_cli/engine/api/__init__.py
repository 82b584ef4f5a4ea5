"""One public function a command, with plain arguments in and plain values out."""
