#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "proxy/base/content_coding.hpp"
#include "proxy/base/json_writer.hpp"

namespace ouli::control {

/// The start of some bytes, short enough to put into an answer.
class Excerpt {
 public:
  explicit Excerpt(std::size_t max_bytes) : max_bytes_(max_bytes) {}

  void add(std::string_view bytes);
  void mark_truncated() { truncated_ = true; }
  std::string_view bytes() const { return bytes_; }
  bool truncated() const { return truncated_; }
  /// `truncated`, and `text` for UTF-8 or else `base64`.
  JsonObject json() const;

 private:
  std::size_t max_bytes_;
  std::string bytes_;
  bool truncated_ = false;
};

/// Takes the Content-Encoding off one body, piece by piece. Where the coding is unknown or the data is bad, the pieces
/// from there on come out as they went in.
class Decoding {
 public:
  Decoding(const Headers& headers, std::uint64_t max_output);

  void write(std::string_view piece, Excerpt& out);
  /// Whether bytes come out still in their Content-Encoding.
  bool failed() const { return encoded_ && !decoder_; }

 private:
  bool encoded_;
  std::unique_ptr<Transcoder> decoder_;
};

}  // namespace ouli::control
