#include "proxy/capture/address_book.hpp"

#include <fstream>
#include <sstream>
#include <utility>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/net/local_sockets.hpp"
#include "proxy/net/resolver.hpp"

namespace ouli::capture {
namespace {

constexpr unsigned first_number = 0x1001;
constexpr unsigned last_number = 0xFFFE;
constexpr std::size_t most_real_addresses = 100'000;
/// Lists that block advertising give one address a hundred thousand names.
constexpr std::size_t most_names_of_an_address = 256;

std::string usual_spelling(const std::string& ip) { return net::ip_text(net::ip_bytes(ip)); }

}  // namespace

Strings AddressBook::make_up(const std::string& name, const Strings& aliases) {
  const MutexLock lock(mutex_);
  const auto next = first_number + static_cast<unsigned>(numbers_.size());
  if (next > last_number && !numbers_.contains(name)) return {};
  const unsigned number = numbers_.try_emplace(name, next).first->second;
  const std::string low = std::to_string(number >> 8) + '.' + std::to_string(number & 0xFF);
  // In the range for benchmarks (RFC 2544), and in a local one (RFC 4193).
  Strings addresses{"198.19." + low, usual_spelling("fd6f:756c:6900::0.0." + low)};
  for (const std::string& address : addresses) {
    Strings& names = made_up_[address] = {name};
    names.insert(names.end(), aliases.begin(), aliases.end());
  }
  return addresses;
}

bool AddressBook::is_made_up(const std::string& address) const {
  const MutexLock lock(mutex_);
  return made_up_.contains(address);
}

void AddressBook::note_lookup(const std::string& name, const Strings& addresses) {
  const MutexLock lock(mutex_);
  if (real_.size() > most_real_addresses) {
    real_.clear();
    listed_.clear();
    has_read_hosts_ = false;
  }
  read_hosts_file();
  for (const std::string& address : addresses) {
    Strings& names = real_[usual_spelling(address)];
    std::erase(names, name);
    names.insert(names.begin(), name);
    if (names.size() > most_names_of_an_address) names.pop_back();
  }
}

Strings AddressBook::listed(const std::string& name) const {
  const MutexLock lock(mutex_);
  read_hosts_file();
  const auto found = listed_.find(name);
  return found == listed_.end() ? Strings() : found->second;
}

ClientEntry AddressBook::entry_for(const Endpoint& dialled) const {
  const MutexLock lock(mutex_);
  if (const auto found = made_up_.find(dialled.host); found != made_up_.end()) {
    const Strings& names = found->second;
    return {.destination = {names.front(), dialled.port}, .aliases = {names.begin() + 1, names.end()}};
  }
  read_hosts_file();
  ClientEntry entry{.destination = dialled};
  if (const auto found = real_.find(dialled.host); found != real_.end()) entry.aliases = found->second;
  if (is_loopback(dialled.host)) {
    // Tests often give a local server the Host header of another, so only its own names are believed.
    entry.aliases.push_back(dialled.host);
  } else {
    entry.address = dialled.host;
    if (!entry.aliases.empty()) entry.destination.host = entry.aliases.front();
  }
  return entry;
}

// The C library gives only one line's names for an address, and asks DNS where it finds none.
void AddressBook::read_hosts_file() const {
  if (std::exchange(has_read_hosts_, true)) return;
  std::ifstream file("/etc/hosts");
  for (std::string line; std::getline(file, line);) {
    if (line.starts_with("0.0.0.0")) continue;
    std::istringstream words(to_lower(line.substr(0, line.find('#'))));
    std::string address;
    words >> address;
    if (!net::is_ip_address(address)) continue;
    Strings& names = real_[address = usual_spelling(address)];
    for (std::string name; names.size() < most_names_of_an_address && words >> name;) {
      names.push_back(name);
      listed_[name].push_back(address);
    }
  }
}

}  // namespace ouli::capture
