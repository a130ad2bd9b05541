#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "storage/reader/recording.hpp"

namespace ouli {

/// Some of the answers with one fingerprint, in recorded order. It must keep its address while a Playback is used.
struct AnswerGroup {
  std::vector<std::size_t> members;
};

/// Chooses among answers by the headers that their Vary names, and by those in which their requests differ. A live
/// value that no request had chooses nothing.
class HeaderChoice {
 public:
  struct Narrowed {
    const AnswerGroup* group = nullptr;
    bool is_unseen = false;  ///< Vary names a header whose value is new
  };

  HeaderChoice(const storage::Recording& recording, std::vector<std::size_t> members);

  /// In constant time, but for the first request with such values.
  Narrowed narrow(const Headers& request);
  const AnswerGroup& all() const { return root_.group; }

 private:
  struct Chooser {
    std::string name;
    bool is_in_vary = false;
  };
  /// The answers that agree in the headers before some chooser.
  struct Branch {
    AnswerGroup group;
    std::map<std::uint64_t, std::unique_ptr<Branch>> by_value;
    std::unique_ptr<Branch> for_other_values;
  };

  void split(Branch& branch, const Chooser& chooser) const;

  const storage::Recording& recording_;
  std::vector<Chooser> choosers_;
  Branch root_;
};

}  // namespace ouli
