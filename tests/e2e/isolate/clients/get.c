// get HOST PORT [RECORDING]: prints the body of / over a blocking socket.
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

int main(int count, char** arguments) {
  const struct addrinfo wanted = {.ai_socktype = SOCK_STREAM};
  struct addrinfo* found = NULL;
  if (count > 3) setenv("OULI_NAME", arguments[3], 1);
  if (count < 3 || getaddrinfo(arguments[1], arguments[2], &wanted, &found) != 0) return 1;
  const int server = socket(found->ai_family, SOCK_STREAM, 0);
  if (connect(server, found->ai_addr, found->ai_addrlen) != 0) return 2;
  dprintf(server, "GET / HTTP/1.1\r\nHost: %s:%s\r\nConnection: close\r\n\r\n", arguments[1], arguments[2]);
  char answer[4096] = {0};
  for (ssize_t size = 0, more = 0; (more = read(server, answer + size, sizeof answer - 1 - size)) > 0;) size += more;
  const char* const body = strstr(answer, "\r\n\r\n");
  return body != NULL && puts(body + 4) >= 0 ? 0 : 3;
}
