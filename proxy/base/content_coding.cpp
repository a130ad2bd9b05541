#include "proxy/base/content_coding.hpp"

#include <algorithm>
#include <array>
#include <limits>
#include <vector>

#include "proxy/base/codecs.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "storage/common/failure.hpp"

namespace ouli {
namespace {

struct Coding {
  std::string_view name;
  std::unique_ptr<Transcoder> (*decoder)();
  std::unique_ptr<Transcoder> (*encoder)();
};

constexpr std::array<Coding, 6> codings = {{{"gzip", codecs::gzip_decoder, codecs::gzip_encoder},
                                            {"x-gzip", codecs::gzip_decoder, codecs::gzip_encoder},
                                            {"deflate", codecs::deflate_decoder, codecs::deflate_encoder},
                                            {"br", codecs::brotli_decoder, codecs::brotli_encoder},
                                            {"zstd", codecs::zstd_decoder, codecs::zstd_encoder},
                                            {aws_chunked, codecs::aws_chunked_decoder, codecs::aws_chunked_encoder}}};

/// Every layer costs a window of memory, so a longer list counts as unknown.
constexpr std::size_t max_layers = 4;

/// Feeds each stage's output to the next, and limits what each may give.
class Pipeline final : public Transcoder {
 public:
  explicit Pipeline(std::uint64_t max_output) : max_output_(max_output) {}
  void append(std::unique_ptr<Transcoder> stage) { stages_.push_back({std::move(stage)}); }

  void write(std::string_view input, const ByteSink& sink) override {
    if (!input.empty()) feed(0, input, sink);
  }
  void finish(const ByteSink& sink) override {
    for (std::size_t i = 0; i < stages_.size(); ++i) stages_[i].coder->finish(output_of(i, sink));
  }
  bool can_continue() const override { return stages_.size() == 1 && stages_[0].coder->can_continue(); }
  std::unique_ptr<Transcoder> continuation() const override { return stages_[0].coder->continuation(); }

 private:
  struct Stage {
    std::unique_ptr<Transcoder> coder;
    std::uint64_t output_bytes = 0;
  };

  void feed(std::size_t index, std::string_view input, const ByteSink& sink) {
    if (index == stages_.size()) return sink(input);
    stages_[index].coder->write(input, output_of(index, sink));
  }

  ByteSink output_of(std::size_t index, const ByteSink& sink) {
    return [this, index, &sink](std::string_view output) {
      if ((stages_[index].output_bytes += output.size()) > max_output_) {
        throw Failure(ErrorCode::limit, "it expands past " + std::to_string(max_output_) + " bytes");
      }
      feed(index + 1, output, sink);
    };
  }

  std::vector<Stage> stages_;
  std::uint64_t max_output_;
};

std::unique_ptr<Transcoder> pipeline_of(const std::vector<std::string_view>& names, decltype(&Coding::decoder) make,
                                        std::uint64_t max_output) {
  if (names.size() > max_layers) return nullptr;
  auto pipeline = std::make_unique<Pipeline>(max_output);
  for (const std::string_view name : names) {
    const auto* coding =
        std::find_if(codings.begin(), codings.end(), [&](const Coding& known) { return iequals(known.name, name); });
    if (coding == codings.end()) return nullptr;
    pipeline->append((coding->*make)());
  }
  return pipeline;
}

std::string transcode(Transcoder& coder, std::string_view input) {
  std::string output;
  const ByteSink append = [&](std::string_view bytes) { output += bytes; };
  coder.write(input, append);
  coder.finish(append);
  return output;
}

}  // namespace

std::string listed_codings(const Headers& headers) {
  std::string list;
  for (const Header& header : headers) {
    if (!iequals(header.name, "content-encoding")) continue;
    for (const std::string_view name : split_list(header.value)) {
      if (iequals(name, "identity")) continue;
      if (!list.empty()) list += ", ";
      list += to_lower(name);
    }
  }
  return list;
}

std::string content_coding(const Headers& headers) {
  std::string list = listed_codings(headers);
  const bool is_listed = list.find(aws_chunked) != std::string::npos;
  const auto decoded_length = find_header(headers, "x-amz-decoded-content-length");
  const bool is_framed =
      decoded_length && decoded_length != find_header(headers, "content-length") &&
      (is_listed || find_header(headers, "x-amz-content-sha256").value_or("").starts_with("STREAMING-"));
  if (!is_listed && !is_framed) return list;
  std::string inner;
  for (const std::string_view name : split_list(list)) {
    if (name != aws_chunked) inner.append(inner.empty() ? "" : ", ").append(name);
  }
  return is_framed ? inner.append(inner.empty() ? "" : ", ").append(aws_chunked) : inner;
}

std::unique_ptr<Transcoder> Transcoder::decoder(std::string_view coding, std::uint64_t max_output) {
  std::vector<std::string_view> names = split_list(coding);
  std::reverse(names.begin(), names.end());
  return pipeline_of(names, &Coding::decoder, max_output);
}

std::unique_ptr<Transcoder> Transcoder::encoder(std::string_view coding) {
  return pipeline_of(split_list(coding), &Coding::encoder, std::numeric_limits<std::uint64_t>::max());
}

std::optional<std::string> decode_body(std::string_view coding, std::string_view body, std::uint64_t max_output) {
  const auto decoder = Transcoder::decoder(coding, max_output);
  if (!decoder) return std::nullopt;
  try {
    return transcode(*decoder, body);
  } catch (const Failure&) {
    return std::nullopt;
  }
}

std::string encode_body(std::string_view coding, std::string_view body) {
  return transcode(*Transcoder::encoder(coding), body);
}

}  // namespace ouli
