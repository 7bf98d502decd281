"""Keep the light from staying on when a job is suspended, hangs or dies.

- `interlock` acts inside the job: it ends a call that hangs, and darkens the bench at Ctrl-Z.
- `guardian` starts the process that acts if the job cannot, and keeps it informed.
- `guardian_process` is that process, and `rescue` is how it turns the light off.
"""
