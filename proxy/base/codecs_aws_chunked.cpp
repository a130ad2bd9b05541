#include <fmt/core.h>

#include <charconv>

#include "proxy/base/codecs.hpp"
#include "proxy/base/text.hpp"
#include "storage/common/failure.hpp"

// S3's framing looks like HTTP's chunks, but Beast's parser refuses the trailers that the SDKs write, which end their
// lines in several ways.
namespace ouli::codecs {
namespace {

class AwsChunkedDecoder final : public Transcoder {
 public:
  void write(std::string_view input, const ByteSink& sink) override {
    while (!input.empty()) {
      if (left_ > 0) {
        const std::string_view piece = input.substr(0, std::min<std::uint64_t>(left_, piece_bytes));
        left_ -= piece.size();
        input.remove_prefix(piece.size());
        sink(piece);
        continue;
      }
      const std::size_t end = has_ended_ ? std::string_view::npos : input.find('\n');
      line_ += input.substr(0, std::min(end, longest_line + 1));
      if (line_.size() > longest_line) fail();
      if (end == std::string_view::npos) return;
      input.remove_prefix(end + 1);
      take_line(trim(std::exchange(line_, {})));
    }
  }

  void finish(const ByteSink& /*sink*/) override {
    if (!has_ended_) fail();
  }

 private:
  /// Of a chunk's size and signature, and of all the trailers together.
  static constexpr std::size_t longest_line = 4096;

  [[noreturn]] static void fail() { throw Failure(ErrorCode::corrupt, "its aws-chunked framing is malformed"); }

  void take_line(std::string_view line) {
    if (std::exchange(follows_data_, false)) {
      if (!line.empty()) fail();
      return;
    }
    const std::string_view size = line.substr(0, line.find(';'));
    const auto [end, error] = std::from_chars(size.data(), size.data() + size.size(), left_, 16);
    if (error != std::errc() || end != size.data() + size.size()) fail();
    has_ended_ = left_ == 0;
    follows_data_ = true;
  }

  std::string line_;
  std::uint64_t left_ = 0;
  bool follows_data_ = false;
  bool has_ended_ = false;
};

class AwsChunkedEncoder final : public Transcoder {
 public:
  void write(std::string_view input, const ByteSink& sink) override {
    for (std::size_t at = 0; at < input.size(); at += longest_chunk) {
      const std::string_view piece = input.substr(at, longest_chunk);
      sink(fmt::format("{:x}\r\n{}\r\n", piece.size(), piece));
    }
  }

  void finish(const ByteSink& sink) override { sink("0\r\n\r\n"); }

 private:
  static constexpr std::size_t longest_chunk = piece_bytes - 16;
};

}  // namespace

std::unique_ptr<Transcoder> aws_chunked_decoder() { return std::make_unique<AwsChunkedDecoder>(); }
std::unique_ptr<Transcoder> aws_chunked_encoder() { return std::make_unique<AwsChunkedEncoder>(); }

}  // namespace ouli::codecs
