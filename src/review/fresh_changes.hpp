// Tells the ids and times that are new in each recording from the changes that a reviewer must see.
#pragma once

#include <set>
#include <string>
#include <string_view>

#include "proxy/fresh/constants.hpp"
#include "proxy/fresh/times.hpp"

namespace ouli::review {

/// The text with `*` for each UUID, time of day and word that is surely random.
std::string without_ids(std::string_view text);

/// For one pair of recordings, whose interactions it is shown in order.
class FreshChanges {
 public:
  explicit FreshChanges(fresh::Constants& constants) : constants_(constants) {}

  /// When the two interactions began that are compared next.
  void move_to(std::uint64_t before_ns, std::uint64_t after_ns);
  /// Notes the ids that both sides got for a new thing. That is the only evidence for one that does not look random.
  void note_issued(std::string_view before, std::string_view after);
  /// Whether two values differ in nothing but ids and times. `key` is their field's name, if they have one.
  bool are_alike(std::string_view key, std::string_view before, std::string_view after);

 private:
  using Lengths = std::optional<std::pair<std::size_t, std::size_t>>;

  Lengths times_at(std::string_view key, std::string_view before, std::string_view after) const;
  Lengths ids_at(bool is_id, std::string_view before, std::string_view after);

  fresh::Constants& constants_;
  fresh::Moment then_;
  fresh::Moment now_;
  std::set<std::pair<std::string, std::string>> issued_;
};

}  // namespace ouli::review
