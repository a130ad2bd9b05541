#pragma once

#include <compare>
#include <ranges>
#include <set>
#include <unordered_map>
#include <vector>

#include "proxy/binding/passages.hpp"
#include "proxy/binding/pattern.hpp"
#include "proxy/fresh/value_table.hpp"
#include "proxy/recordings/playback.hpp"

namespace ouli::binding {

inline std::size_t spelling_hash(std::string_view text) { return std::hash<std::string_view>()(text); }

/// A value that looks fresh, and what the recording tells of whose it is.
struct Variable {
  Occurrence first_sent;
  Occurrence first_answered;
  std::vector<std::uint32_t> requests;  ///< that have a slot for it in a field that counts
  std::vector<std::size_t> sum_of;      ///< the interactions of whose request it is a sum
  bool is_in_answer_body = false;
  bool is_in_several = false;  ///< interactions
  bool is_respelled = false;   ///< it is written in more than one way
  std::size_t spelling = 0;    ///< a hash of the first

  bool was_issued() const { return first_answered < first_sent; }
};

/// A recorded request or client message with slots, or one such header that does not count.
struct RequestPattern {
  Occurrence sent;
  fresh::Moment moment;
  bool may_create = false;  ///< or found nothing
  bool is_posted_read = false;
  bool may_repeat = false;
  bool is_duplex = false;    ///< then it is filed both whole and in pieces, and either may bring a value
  bool is_numbered = false;  ///< a poll whose protocol marks each as new, so that the answers come once and in turn
  std::uint64_t structure = 0;
  std::uint64_t bucket = 0;
  std::size_t field_count = 0;  ///< with and without slots
  std::string header;
  Digest message{};  ///< Matcher::message_digest(), of a message
  std::vector<FieldPattern> fields;

  bool is_message() const { return sent.chunk > 0; }
};

template <typename Visit>
void each_slot(const RequestPattern& request, const Visit& visit) {
  for (const FieldPattern& field : request.fields) std::ranges::for_each(field.slots, visit);
}

/// A variable that is the sum of a request's body, or of one of its fields.
struct Sum {
  /// Without padding.
  Strings spellings_of(std::string_view bytes) const;

  std::uint32_t variable = 0;
  std::string recorded;
  std::size_t text = 0;  ///< among the request's hashable_texts()
  std::string_view algorithm;
  std::size_t spelling = 0;
};

/// The values of a recording that may be fresh, and its requests filed by all else that they hold. Immutable.
struct ValueIndex {
  /// Reads the whole recording, so call it off an event loop.
  ValueIndex(Policy& policy, const Playback& playback);

  /// Whether an answer holds this run of letters and digits.
  bool answers_hold(std::string_view word) const;

  /// The numbers of an interaction's patterns.
  std::ranges::iota_view<std::uint32_t, std::uint32_t> patterns_of(std::size_t index) const;
  /// Why one of the two is the same in every run; empty where nothing shows that.
  std::string why_constant(std::string_view recorded, std::string_view live) const;

  fresh::Constants& constants;
  const std::set<std::string, std::less<>> learned_constants;
  /// By an answer: the others that list a sum of its body. And the reverse.
  std::unordered_map<std::size_t, std::vector<std::size_t>> listings;
  std::unordered_map<std::size_t, std::vector<std::size_t>> downloads;
  std::unordered_map<std::size_t, std::vector<Sum>> sums;  ///< by interaction

  std::vector<RequestPattern> requests;  ///< in recorded order
  std::vector<Variable> variables;
  fresh::ValueTable values;                                               ///< gives a variable's number
  std::unordered_map<std::uint64_t, std::set<Mask>> masks;                ///< by FieldHashes::structure()
  std::unordered_map<std::uint64_t, std::vector<std::uint32_t>> buckets;  ///< by FieldHashes::under()
  std::unordered_map<std::size_t, std::vector<RequestPattern>> headers;   ///< by interaction; of values that come back
  std::vector<std::size_t> answered_words;                                ///< their hashes, sorted
};

inline constexpr std::uint64_t longest_listed_download = 1 << 20;

/// Notes where each variable of the index is first sent, and first answered.
void trace_variables(Policy& policy, const Playback& playback, ValueIndex& index);

/// A request's prepared fields. `body` is out of its coding, and absent where it is too long to be read.
formats::Fields request_fields(const Matcher& matcher, const RequestHead& head, std::optional<std::string_view> body);
formats::Fields message_fields(const Matcher& matcher, const RequestHead& call, Opcode opcode,
                               std::string_view message);
/// Whether a value in this header can be fresh, and no more than that follows from it.
bool is_bindable_header(std::string_view name);
/// What FieldHashes is seeded with for the messages of a call.
inline std::uint64_t seed_of_call(const Digest& fingerprint) { return DigestHash()(fingerprint); }
/// The URL of a duplex exchange and each piece of its request are filed as binary messages of a call with this
/// fingerprint.
inline constexpr Digest duplex_seed{1};
inline constexpr std::size_t chunk_of_duplex_url = 1;

}  // namespace ouli::binding
