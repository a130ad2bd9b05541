#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "proxy/formats/format.hpp"
#include "proxy/fresh/randomness.hpp"
#include "proxy/fresh/times.hpp"

// Finds what a client may have made up for one run, by its look and its place alone.
namespace ouli::fresh {

enum class ValueKind : std::uint8_t {
  random,
  time,
  temporary,
  port,
  named,        ///< a protocol defines the field as new for each operation
  per_request,  ///< the same, and nothing follows from two being equal
  call_id,      ///< of JSON-RPC, which the answer repeats
  declared,     ///< by `fresh_patterns`
  field,        ///< by `fresh_fields`
  counter,      ///< a number that the server gave a thing, with what stands around it
};

constexpr bool is_declared(ValueKind kind) { return kind == ValueKind::declared || kind == ValueKind::field; }

/// Whether a declared value is unlikely to mean anything else wherever it stands.
bool is_distinct(std::string_view value);
/// Data of an unknown format may hold lengths and sums, so no value in it is replaced.
inline bool is_opaque(std::string_view bytes) { return bytes.find('\0') != std::string_view::npos; }

inline bool may_have_call_id(std::string_view text) { return text.find(R"("jsonrpc")") != std::string_view::npos; }

/// As reports name it.
std::string_view name_of(ValueKind kind);

struct ValueSpan {
  ValueKind kind = ValueKind::random;
  Range range;  ///< in which another run's text may differ
  Range core;   ///< what other requests and answers hold of it
};

/// The text that a value holds in base64; nothing for any other value.
std::optional<std::string> opened_base64(std::string_view value);

/// Makes fields ready for find_spans(), in canonical order: base64 is opened, and a name that holds a fresh value gives
/// it to the field's value.
void prepare(formats::Fields& fields);

/// What the protocols that a request shows signs of say of its fields.
class ProtocolSigns {
 public:
  ProtocolSigns(const RequestHead& request, const std::vector<formats::Field>& fields);

  /// Nothing for a field that no protocol renews.
  std::optional<ValueKind> kind_of(const formats::Field& field) const;

 private:
  bool has(std::string_view place, std::string_view name) const;

  const RequestHead& request_;
  const std::vector<formats::Field>& fields_;
};

/// In order, and apart.
std::vector<ValueSpan> find_spans(const match::MatchScope& scope, const formats::Field& field, const Moment& moment,
                                  std::optional<ValueKind> named = {});

/// Reads a live text for the values that stand where recorded ones did.
class TwinReader {
 public:
  TwinReader(const match::MatchScope& scope, std::string_view live);

  /// How long the value at `at` is. Nothing where it is not of this kind, or a rule says that it is exact.
  std::optional<std::size_t> length(ValueKind kind, std::string_view recorded, std::size_t at) const;

 private:
  std::string_view live_;
  std::vector<Range> declared_;
  std::vector<Range> exact_;
};

}  // namespace ouli::fresh
