#include "src/clients/published_ca.hpp"

#include <cerrno>
#include <cstring>
#include <filesystem>
#include <system_error>

#include "proxy/tls/authority.hpp"
#include "src/clients/files.hpp"
#include "src/settings/load.hpp"
#include "src/settings/values.hpp"
#include "storage/common/failure.hpp"

namespace ouli {

void publish_certificate(const Invocation& invocation) {
  const auto file = invocation.value("publish-ca");
  if (!file) return;
  const tls::Authority authority(ca_directory(invocation.settings));
  if (content_or_empty(*file) == authority.certificate_pem()) return;
  std::error_code ignored;
  if (std::filesystem::is_other(*file, ignored)) reject("--publish-ca: " + *file + " is not a regular file");
  if (write_atomically(*file, authority.certificate_pem(), Readers::anyone)) return;
  throw Failure(ErrorCode::io, "--publish-ca: cannot write " + *file + ": " + std::strerror(errno));
}

}  // namespace ouli
