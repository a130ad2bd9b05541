"""forbid.py CALL,... COMMAND...: runs the command with those system calls failing, as in a container."""

import errno
import os
import sys

import seccomp

profile = seccomp.SyscallFilter(seccomp.ALLOW)
for call in sys.argv[1].split(","):
    profile.add_rule(seccomp.ERRNO(errno.EPERM), call)
profile.load()
os.execvp(sys.argv[2], sys.argv[2:])
