#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "proxy/match/matcher.hpp"
#include "proxy/match/rules.hpp"
#include "storage/common/sha256.hpp"

namespace ouli::match {

/// The boundary parameter of Content-Type; empty where there is none.
std::string boundary_of(const Headers& headers);

/// Digests a multipart body without its boundary. Whatever is not a well-formed part counts by its bytes.
class MultipartDigester final : public Fingerprinter {
 public:
  struct Part {
    std::string name;  ///< of a form field; else empty
    Digest digest{};
    std::string file_name;
    std::string start;  ///< the first bytes of the content
  };

  MultipartDigester(const MatchScope& scope, const Sha256& start, const Headers& headers, unsigned depth);

  void add(std::string_view bytes) override;
  Digest finish() override;
  /// After finish(): the parts that count, in canonical order. Of a body with very many, only the last.
  const std::vector<Part>& parts() const { return parts_; }

 private:
  void take(std::string_view bytes);
  void begin_content(std::string_view head);
  void begin_bytes(std::string_view bytes);
  void add_content(std::string_view bytes);
  void end_part();
  void hash_parts();

  MatchScope scope_;
  Sha256 hash_;
  unsigned depth_;
  bool is_form_;
  std::string delimiter_;
  std::string unread_ = "\r\n";  ///< may hold the start of a delimiter; the first one lacks its line end
  std::string head_;
  Part part_;
  std::unique_ptr<Fingerprinter> content_;  ///< null while the part's head is being read
  std::vector<Part> parts_;
};

}  // namespace ouli::match
