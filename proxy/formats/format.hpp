#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "proxy/formats/fields.hpp"
#include "proxy/rules/match_rules.hpp"
#include "storage/common/sha256.hpp"

// What Ouli knows of the formats of bodies and messages. Matching, redaction, differences, advice, bindings and `show`
// all ask here. A new format is a file that defines a Format, and an entry in table.cpp.
namespace ouli {

/// The fingerprint of a body that comes in pieces, in bounded memory. How it was cut makes no difference.
class Fingerprinter {
 public:
  virtual ~Fingerprinter() = default;
  virtual void add(std::string_view bytes) = 0;
  virtual Digest finish() = 0;
  /// After finish(): the few bytes by which a long body entered the hash, so that it can be given another head.
  /// Empty where there are no such few.
  virtual std::string ending() const = 0;
};

namespace formats {

using match::MatchScope;

/// A body or a message, out of its content coding.
struct Body {
  std::string_view bytes;
  const Headers& headers;  ///< that describe it
  unsigned depth = 0;      ///< how many bodies lie around it
};

/// Gives a value's replacement; nothing to leave it.
using ValueEdit = std::function<std::optional<std::string>(std::string_view value)>;

/// The functions give false, or nothing, for bytes that are not in the format; those are then read as text.
struct Format {
  /// Whether a media type, in any case, means this format.
  bool (*claims)(std::string_view media_type) = nullptr;
  /// Whether a body without a trustworthy label should be tried as this format. May be null.
  bool (*resembles)(std::string_view bytes) = nullptr;
  bool is_text = false;
  bool is_json = false;       ///< all its text is JSON, of one document or several
  bool has_lines = false;     ///< it streams, and each line can be read alone
  bool is_guesswork = false;  ///< clients put this label on anything

  /// Adds the values that count. Null where the body is one value.
  bool (*walk)(const MatchScope& scope, const Body& body, Fields& fields) = nullptr;
  /// Hashes the canonical form. Where it is null, that form is what walk() finds.
  bool (*hash)(const MatchScope& scope, const Body& body, Sha256& hash) = nullptr;
  /// For a format that can be hashed as it streams; the result may be null.
  std::unique_ptr<Fingerprinter> (*digester)(const MatchScope& scope, const Sha256& start, const Headers& headers,
                                             unsigned depth) = nullptr;
  /// For a format that states lengths: the body with values replaced. In any other, a value is replaced in place.
  std::optional<std::string> (*rewrite)(const Body& body, const ValueEdit& edit) = nullptr;
};

// The formats that other code names.
extern const Format json;
extern const Format json_lines;
extern const Format form;
extern const Format multipart;
extern const Format events;
extern const Format aws_events;
extern const Format grpc;
extern const Format protobuf;
extern const Format message_pack;
extern const Format xml;
extern const Format plain_text;
extern const Format binary;
extern const Format unlabelled;

/// By Content-Type.
const Format& format_of(const Headers& headers);
/// The format that a request's body is matched in, before its bytes are known.
const Format& labelled_format(const MatchScope& scope, const Headers& headers);
/// The same with a look at the bytes, where the label says little.
const Format& format_of(const MatchScope& scope, const Body& body);
/// Of a WebSocket or gRPC message. `headers` are the head of the side that sent it.
const Format& format_of_message(Opcode opcode, const Body& message);

/// Adds the values that count: those of the format, or else the whole body as one.
void walk(const MatchScope& scope, const Format& format, const Body& body, Fields& fields);
/// The body with `edit` applied to each value, or to the whole text where the format states no lengths.
std::optional<std::string> rewrite(const Format& format, const Body& body, const ValueEdit& edit);
/// Whether the bytes can be read as text: UTF-8 without control characters but for blanks.
bool reads_as_text(std::string_view bytes);

}  // namespace formats
}  // namespace ouli
