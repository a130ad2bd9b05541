// Stands in for the calls that look a name up. Each still makes its own result, but may be given another name.
#include <arpa/inet.h>

#include "preload/originals.hpp"
#include "preload/ouli_client.hpp"

namespace ouli::preload {
namespace {

struct Found {
  std::array<Address, 32> addresses;
  std::size_t count = 0;

  void add(const Address& address) {
    if (count < addresses.size()) addresses[count++] = address;
  }

  void add(const hostent* entry) {
    if (entry == nullptr || entry->h_addrtype != AF_INET) return;
    for (char** address = entry->h_addr_list; *address != nullptr; ++address) add(mapped(*address));
  }
};

/// Calls `look_up(name, found)`, and again with an address in the name's place where Ouli makes one up.
template <typename LookUp>
void look_up_as_told(const char* name, LookUp look_up) {
  Found found;
  Address literal;
  if (name == nullptr || inet_pton(AF_INET, name, literal.data()) == 1 || std::strchr(name, ':') != nullptr) {
    return look_up(name, found);
  }
  std::array<iovec, 2> data{{{const_cast<char*>(name), std::strlen(name) + 1}}};
  Answer answer = ask(Topic::lookup, {}, 0, data);
  if (answer.address == Address()) look_up(name, found);
  if (answer.route == Route::watch) {
    data[1] = {found.addresses.data(), found.count * sizeof(Address)};
    answer = ask(Topic::looked_up, {}, 0, data);
  }
  if (answer.address == Address()) return;
  std::array<char, INET_ADDRSTRLEN> text;
  look_up(inet_ntop(AF_INET, &answer.address[12], text.data(), text.size()), found);
}

}  // namespace
}  // namespace ouli::preload

using namespace ouli::preload;

#pragma GCC visibility push(default)
extern "C" {

int getaddrinfo(const char* name, const char* service, const addrinfo* hints, addrinfo** result) {
  if (hints != nullptr && (hints->ai_flags & AI_NUMERICHOST) != 0) {
    return original::getaddrinfo(name, service, hints, result);
  }
  int status = EAI_NONAME;
  look_up_as_told(name, [&](const char* asked, Found& found) {
    // A made-up address is IPv4, which the machine need not have beyond loopback.
    addrinfo relaxed = hints != nullptr ? *hints : addrinfo();
    relaxed.ai_flags &= ~AI_ADDRCONFIG;
    status = original::getaddrinfo(asked, service, asked == name ? hints : &relaxed, result);
    for (const addrinfo* entry = status == 0 ? *result : nullptr; entry != nullptr; entry = entry->ai_next) {
      found.add(Peer::of(entry->ai_addr, entry->ai_addrlen).address);
    }
  });
  return status;
}

hostent* gethostbyname(const char* name) {
  hostent* entry = nullptr;
  look_up_as_told(name, [&](const char* asked, Found& found) { found.add(entry = original::gethostbyname(asked)); });
  return entry;
}

int gethostbyname_r(const char* name, hostent* entry, char* buffer, size_t size, hostent** result, int* error) {
  int status = 0;
  look_up_as_told(name, [&](const char* asked, Found& found) {
    status = original::gethostbyname_r(asked, entry, buffer, size, result, error);
    found.add(*result);
  });
  return status;
}
}
#pragma GCC visibility pop
