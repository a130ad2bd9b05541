#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "ouli/message.hpp"

namespace ouli {

using ByteSink = std::function<void(std::string_view)>;

/// The Content-Encoding list of a message, in lower case and without `identity`; empty for a plain body.
std::string listed_codings(const Headers& headers);
/// The codings that the body is in. S3's framing of an upload is always the last, and is told by its own headers: some
/// SDKs do not list it, and some servers list it on an answer that does not have it.
std::string content_coding(const Headers& headers);
inline constexpr std::string_view aws_chunked = "aws-chunked";

/// Streams bytes into or out of gzip, deflate, br, zstd, aws-chunked, or a list of those, in bounded memory.
class Transcoder {
 public:
  /// Null for a coding that is not known.
  static std::unique_ptr<Transcoder> decoder(std::string_view coding, std::uint64_t max_output);
  static std::unique_ptr<Transcoder> encoder(std::string_view coding);
  virtual ~Transcoder() = default;

  /// Gives `sink` all the output that the input so far allows, in bounded pieces; an encoder flushes.
  /// Throws Failure: corrupt for bad data, limit past `max_output`.
  virtual void write(std::string_view input, const ByteSink& sink) = 0;
  /// A decoder throws Failure (corrupt) where the input stopped short.
  virtual void finish(const ByteSink& sink) = 0;

  /// Whether a decoder's input so far ends where its sender flushed, so that continuation() can take over.
  virtual bool can_continue() const { return false; }
  /// An encoder whose output may follow the input so far, in place of the rest of it. Only where can_continue().
  virtual std::unique_ptr<Transcoder> continuation() const { return nullptr; }
};

/// A whole body; nothing where the coding is unknown, the data bad or the result larger than `max_output`.
std::optional<std::string> decode_body(std::string_view coding, std::string_view body, std::uint64_t max_output);
/// `coding` must be known.
std::string encode_body(std::string_view coding, std::string_view body);

}  // namespace ouli
