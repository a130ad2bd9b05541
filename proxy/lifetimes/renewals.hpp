#pragma once

#include <atomic>
#include <map>
#include <string>
#include <vector>

#include "proxy/lifetimes/expiry.hpp"
#include "proxy/recordings/folder_index.hpp"
#include "proxy/recordings/playback.hpp"
#include "proxy/transform/edits.hpp"
#include "storage/common/mutex.hpp"

namespace ouli {

/// Gives the cookies and credentials in a recording's answers the lifetimes that they had, and signatures that hold.
/// Thread-safe.
class Renewals {
 public:
  explicit Renewals(const Playback& playback);

  /// False for an answer that is known to hold no such thing. An exact hit pays for no more than this.
  bool may_apply(std::size_t index) const { return contents_[index].load(std::memory_order_relaxed) != looked_at; }
  /// Looks at the answer, once. True where its edits may have to make a key: prepare() is then due, off an event loop.
  bool needs_keys(std::size_t index);
  void prepare(std::size_t index, FolderIndex& folder);
  /// These go after the edits that bind values, since a token is signed with its live claims.
  void add_edits(std::size_t index, std::int64_t client_now, AnswerEdits& edits);

 private:
  enum Content : std::uint8_t {
    looked_at = 1,
    has_end = 2,
    has_token = 4,
    has_key_set = 8,
    is_prepared = 16,
    has_cookie = 32,
    has_inner_sums = 64,  ///< which redaction has made untrue
  };
  struct RenewedToken {
    std::optional<std::string> text;
    std::int64_t made = 0;
  };

  std::int64_t recorded_at(std::size_t index) const;
  std::optional<std::string> token_for(std::string_view recorded, const lifetimes::Clocks& clocks,
                                       std::string_view answer);

  const Playback& playback_;
  std::vector<std::atomic<std::uint8_t>> contents_;
  std::vector<std::atomic<std::int64_t>> first_cookie_ends_;
  Mutex mutex_;
  /// So that one token is the same in all answers.
  std::map<std::string, RenewedToken, std::less<>> tokens_ OULI_GUARDED_BY(mutex_);
};

}  // namespace ouli
