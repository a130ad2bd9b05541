#pragma once

// Go makes programs that have a loader but no C library. The loader would refuse to start one for a missing import,
// unless that is weak in every file of this library.
asm(".weak __errno_location, close, dl_iterate_phdr, fcntl, freeaddrinfo, getauxval, getenv, getrlimit, getsockopt,"
    "inet_ntop, inet_pton, memcmp, memcpy, memmem, memmove, memset, mprotect, open, read, recv, setenv, setrlimit,"
    "setsockopt, socket, strchr, strcmp, strlen, strncmp, strrchr, strstr, syscall, __tls_get_addr");
