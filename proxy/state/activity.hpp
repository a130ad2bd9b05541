#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <deque>
#include <map>
#include <mutex>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "ouli/message.hpp"
#include "proxy/base/json_writer.hpp"
#include "proxy/base/settings.hpp"
#include "proxy/exchange/refusal.hpp"
#include "proxy/fresh/bindings.hpp"
#include "storage/common/mutex.hpp"

namespace ouli {

enum class Verdict { replayed, repeated, recorded, forwarded, missed, failed, faulted, stubbed };
std::string_view name_of(Verdict verdict);
/// Whether a refusal counts as a miss, and not as a failure.
bool is_miss(Cause cause);

/// The scheme under which a whole connection is listed, where no request of it is known.
constexpr std::string_view other_protocol_scheme = "tcp";
RequestHead connection_to(const Endpoint& origin);

/// Finds an interaction again, though its number shifts while answers are in flight and when its recording changes.
struct InteractionId {
  std::uint64_t started_ns = 0;  ///< 0 for none
  /// Of one that was replayed, since an import may give many one time.
  std::optional<Digest> fingerprint;
};

/// One request that has passed, redacted.
struct Event {
  std::uint64_t sequence = 0;  ///< from 1
  std::uint64_t time_ns = 0;
  Verdict verdict = Verdict::replayed;
  std::string recording;
  std::string method;
  std::string url;
  std::uint16_t status = 0;
  std::optional<std::size_t> index;  ///< of the interaction that was replayed
  std::string message;               ///< of a miss or a failure
  std::string details;               ///< of a miss: a JSON object
  bool unreadable = false;           ///< of a miss: the recording could not be read
  std::vector<fresh::Binding> bindings;
  bool is_patched = false;
  std::uint64_t tries = 0;      ///< of a miss: how often the client has sent the request
  std::uint64_t first_try = 0;  ///< of a miss: the sequence number under which it is kept
  InteractionId interaction;
};

/// `kind`, `recorded`, `live` and `where`.
JsonObject json_of(const fresh::Binding& binding);

struct Totals {
  std::uint64_t hits = 0;  ///< repeats included
  std::uint64_t repeats = 0;
  std::uint64_t recorded = 0;
  std::uint64_t forwarded = 0;
  std::uint64_t misses = 0;    ///< with expired answers, and without retries
  std::uint64_t failures = 0;  ///< every other refusal
  std::uint64_t faults = 0;
  std::uint64_t stubs = 0;
  std::uint64_t bindings = 0;
  std::uint64_t unrecorded = 0;  ///< should have been recorded, and were not
  std::uint64_t redacted = 0;    ///< values, in what was recorded
  std::uint64_t refused_certificates = 0;
  std::uint64_t connections = 0;  ///< open now
  std::uint64_t events = 0;       ///< with retries

  std::uint64_t requests() const { return hits + recorded + forwarded + misses + failures + faults + stubs; }
};

/// What the proxy has done: totals, the latest requests and the latest misses. Thread-safe.
class Activity {
 public:
  static constexpr std::size_t kept_events = 1000;
  static constexpr std::size_t most_kept_bindings = 10'000;

  /// `miss_list` is as in Settings.
  explicit Activity(std::string miss_list = {}) : miss_list_(std::move(miss_list)) {}

  /// `request` is redacted.
  void note(Verdict verdict, std::string_view recording, const RequestHead& request, std::uint16_t status,
            std::optional<std::size_t> index = {}, const std::vector<fresh::Binding>& bindings = {},
            bool is_patched = false, const InteractionId& interaction = {});
  /// Counts and logs a miss or a failure. A miss with the `identity` of one shortly before is a retry of that one.
  void note(const Refusal& refusal, std::string_view recording, const RequestHead& request,
            const std::optional<Digest>& identity = {}, std::optional<std::string_view> whole_body = {});

  /// Something that the user should know of this run. It is logged once, and repeated in the summary and the report.
  void remark(const std::string& text);

  /// A steady header that differs from the recorded one, and does not count.
  void note_changed_header(std::string_view name);

  /// A rule of the config file has selected a request.
  void note_selecting(const Rule& rule);
  bool has_selected(const Rule& rule) const;

  Totals totals() const;
  Strings changed_headers() const;
  std::vector<std::string> remarks() const;
  /// The first few services on loopback that were recorded, as `host:port`.
  std::vector<std::string> local_services() const;
  /// The kept events with a higher sequence number, oldest first.
  std::vector<Event> events_after(std::uint64_t sequence) const;
  /// The kept misses, oldest first.
  std::vector<Event> misses() const;
  struct MissedRequest {
    Event event;
    RequestHead head;
    std::optional<std::string> body;  ///< in its Content-Encoding; nothing where it was not kept
  };
  /// Nothing where no miss is kept under this sequence number.
  std::optional<MissedRequest> missed_request(std::uint64_t sequence) const;
  /// The first events that made bindings, up to most_kept_bindings of those.
  std::vector<Event> bound() const;

  std::atomic<std::uint64_t> unrecorded = 0;
  std::atomic<std::uint64_t> redacted = 0;
  std::atomic<std::uint64_t> refused_certificates = 0;
  std::atomic<std::uint64_t> connections = 0;
  std::atomic<std::size_t> received_bytes = 0;  ///< in the lists of received requests of all recordings

 private:
  struct KeptMiss : MissedRequest {
    std::optional<Digest> identity;
    std::chrono::steady_clock::time_point last_try;
  };

  Event& add(Verdict verdict, std::string_view recording, const RequestHead& request, std::uint16_t status)
      OULI_REQUIRES(mutex_);

  void keep(KeptMiss miss) OULI_REQUIRES(mutex_);

  const std::string miss_list_;
  mutable Mutex mutex_;
  std::map<std::string, std::string> changed_headers_ OULI_GUARDED_BY(mutex_);  ///< by the name in lower case
  std::set<std::string> local_services_ OULI_GUARDED_BY(mutex_);
  std::array<std::uint64_t, 8> counts_ OULI_GUARDED_BY(mutex_){};
  std::uint64_t sequence_ OULI_GUARDED_BY(mutex_) = 0;
  std::vector<Event> events_ OULI_GUARDED_BY(mutex_){kept_events};
  std::vector<std::string> remarks_ OULI_GUARDED_BY(mutex_);
  std::uint64_t bindings_ OULI_GUARDED_BY(mutex_) = 0;
  std::vector<Event> bound_ OULI_GUARDED_BY(mutex_);
  std::deque<KeptMiss> misses_ OULI_GUARDED_BY(mutex_);
  std::size_t missed_body_bytes_ OULI_GUARDED_BY(mutex_) = 0;
  std::set<const Rule*> selecting_rules_ OULI_GUARDED_BY(mutex_);
};

}  // namespace ouli
