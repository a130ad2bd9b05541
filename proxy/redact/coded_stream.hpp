#pragma once

#include "proxy/base/content_coding.hpp"
#include "proxy/base/spool.hpp"
#include "proxy/redact/stream.hpp"

namespace ouli::redact {

/// Redacts inside a content coding. The coded bytes are held back until they prove clean, and then leave as they came;
/// from the first secret on, the text is encoded afresh.
class CodedStream {
 public:
  struct Coding {
    std::string name;
    std::uint64_t max_decoded = 0;
    std::string subject;  ///< what a warning calls the body
  };
  CodedStream(const Scanner& scanner, Search kind, Coding coding, BodyRedactor::Sink sink);

  /// Throws Failure (limit) where a body that holds a secret expands too far.
  void write(std::string_view bytes, std::uint64_t offset_ns);
  void finish();
  bool changed() const { return encoder_ || (undecoded_ && undecoded_->changed()); }
  bool too_large() const { return too_large_; }

 private:
  void start_decoding();
  void decode(std::string_view bytes, std::uint64_t offset_ns);
  void take_clean(std::string_view text, std::uint64_t offset_ns);
  void start_encoding();
  void release_held();
  void stop_decoding();

  Scanner scanner_;
  Search kind_;
  Coding coding_;
  BodyRedactor::Sink sink_;
  std::unique_ptr<Transcoder> decoder_;
  std::string fault_;  ///< why the decoder stopped
  bool too_large_ = false;
  std::optional<RedactingStream> text_;
  Spool held_;
  std::unique_ptr<Transcoder> continuation_;  ///< may follow the coded bytes given out; null while there are none
  Spool held_text_;                           ///< what continuation_ would have to encode
  std::unique_ptr<Transcoder> encoder_;       ///< set from the first secret on
  std::optional<RedactingStream> undecoded_;  ///< searches the bytes as they are, where they cannot be decoded
  std::uint64_t offset_ns_ = 0;
};

}  // namespace ouli::redact
