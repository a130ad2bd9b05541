#include "proxy/recordings/header_choice.hpp"

#include <algorithm>
#include <set>

#include "proxy/base/checksums.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/recordings/unchanged.hpp"
#include "proxy/rules/header_roles.hpp"
#include "proxy/rules/placeholder.hpp"

namespace ouli {
namespace {

constexpr std::size_t most_choosers = 12;

/// Zero where the request lacks the header.
std::uint64_t value_hash(const Headers& request, std::string_view name) {
  std::uint64_t hash = 0;
  for (const Header& header : request) {
    if (iequals(header.name, name)) hash = (hash * 31 + std::hash<std::string_view>()(trim(header.value))) | 1;
  }
  return hash;
}

/// Callers and Alternatives see to these.
bool chooses_elsewhere(std::string_view name) {
  return name == "authorization" || name == "cookie" || name == "accept" || name.starts_with("if-") ||
         frames_message(name);
}

/// Two of these are equal or not by chance.
bool differs_by_chance(std::string_view name) {
  return is_volatile_header(name) || is_checksum_header(name) || name.ends_with("timeout") ||
         name.starts_with("sec-websocket-");
}

}  // namespace

HeaderChoice::HeaderChoice(const storage::Recording& recording, std::vector<std::size_t> members)
    : recording_(recording), root_{{std::move(members)}} {
  std::set<std::string> varying;
  std::set<std::string> differing;
  std::set<std::string> secret;
  Headers first;
  for (const std::size_t& index : root_.group.members) {
    for (const Header& header : recording.response(index).headers) {
      if (!iequals(header.name, "vary")) continue;
      for (const std::string_view name : split_list(header.value)) varying.insert(to_lower(name));
    }
    const Headers headers = recording.request(index).headers;
    if (&index == root_.group.members.data()) first = headers;
    for (const Header& header : headers) {
      if (holds_placeholder(header.value)) secret.insert(to_lower(header.name));
    }
    if (headers == first) continue;
    for (const Headers* side : {&headers, &std::as_const(first)}) {
      for (const Header& header : *side) {
        if (value_hash(headers, header.name) != value_hash(first, header.name)) differing.insert(to_lower(header.name));
      }
    }
  }
  const auto add = [&](const std::string& name, bool is_in_vary) {
    if (choosers_.size() < most_choosers && !chooses_elsewhere(name) && !secret.contains(name))
      choosers_.push_back({name, is_in_vary});
  };
  // A new version of the client, or another port of the test's own page, is no reason to ask the origin.
  for (const std::string& name : varying) add(name, name != "user-agent" && name != "origin");
  for (const std::string& name : differing) {
    if (!varying.contains(name) && !differs_by_chance(name)) add(name, false);
  }
}

void HeaderChoice::split(Branch& branch, const Chooser& chooser) const {
  for (const std::size_t index : branch.group.members) {
    std::unique_ptr<Branch>& child = branch.by_value[value_hash(recording_.request(index).headers, chooser.name)];
    if (!child) child = std::make_unique<Branch>();
    child->group.members.push_back(index);
  }
}

HeaderChoice::Narrowed HeaderChoice::narrow(const Headers& request) {
  Narrowed narrowed{&root_.group};
  Branch* branch = &root_;
  for (const Chooser& chooser : choosers_) {
    if (branch->by_value.empty()) split(*branch, chooser);
    if (const auto child = branch->by_value.find(value_hash(request, chooser.name)); child != branch->by_value.end()) {
      branch = child->second.get();
    } else {
      narrowed.is_unseen = narrowed.is_unseen || chooser.is_in_vary;
      if (!branch->for_other_values) branch->for_other_values = std::make_unique<Branch>(Branch{branch->group});
      branch = branch->for_other_values.get();
    }
    if (branch->group.members.size() < narrowed.group->members.size()) narrowed.group = &branch->group;
  }
  return narrowed;
}

}  // namespace ouli
