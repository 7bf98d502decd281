"""What knows no physics: text files, numbers, storage, interrupts, threads and plot style."""
