#pragma once

#include <netdb.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <unistd.h>

#include <atomic>

#include "preload/symbols.hpp"

namespace ouli::preload {

/// A function of the C library that this library stands in for. It is looked up at its first call, which may come
/// from another library's constructor.
template <typename Function>
class Original {
 public:
  constexpr explicit Original(const char* name) : name_(name) {}

  template <typename... Arguments>
  auto operator()(Arguments... arguments) {
    return get()(arguments...);
  }

  Function* get() {
    Function* function = function_.load(std::memory_order_relaxed);
    if (function == nullptr) function_ = function = reinterpret_cast<Function*>(original_of(name_));
    return function;
  }

  bool replace_with(Function* replacement) {
    return get() != nullptr && redirect(name_, reinterpret_cast<void*>(replacement));
  }

 private:
  const char* name_;
  std::atomic<Function*> function_ = nullptr;
};

namespace original {
inline constinit Original<int(int, const sockaddr*, socklen_t)> connect{"connect"};
inline constinit Original<ssize_t(int, const void*, size_t)> write{"write"};
inline constinit Original<ssize_t(int, const iovec*, int)> writev{"writev"};
inline constinit Original<ssize_t(int, const void*, size_t, int)> send{"send"};
inline constinit Original<ssize_t(int, const void*, size_t, int, const sockaddr*, socklen_t)> sendto{"sendto"};
inline constinit Original<ssize_t(int, const msghdr*, int)> sendmsg{"sendmsg"};
inline constinit Original<int(const char*, const char*, const addrinfo*, addrinfo**)> getaddrinfo{"getaddrinfo"};
inline constinit Original<hostent*(const char*)> gethostbyname{"gethostbyname"};
inline constinit Original<int(const char*, hostent*, char*, size_t, hostent**, int*)> gethostbyname_r{
    "gethostbyname_r"};
}  // namespace original

}  // namespace ouli::preload
