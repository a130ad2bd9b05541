# From the project's root: docker build -f docker/Dockerfile -t ouli .
ARG BASE=debian:12-slim

FROM ${BASE} AS build
WORKDIR /source
COPY scripts/packages scripts/build-packages.txt scripts/
COPY docker/packages.txt docker/
RUN scripts/packages scripts/build-packages.txt docker/packages.txt
COPY CMakeLists.txt CMakePresets.json LICENSE ./
COPY scripts/build scripts/
COPY cmake cmake
COPY include include
COPY inspector inspector
COPY preload preload
COPY storage storage
COPY proxy proxy
COPY src src
COPY packaging/portable packaging/portable
ARG CMAKE_ARGS=
RUN scripts/build ${CMAKE_ARGS}
COPY docker/assemble docker/
RUN docker/assemble build/release/ouli /image

FROM scratch
COPY --from=build /image/ /
# Ouli refuses to listen here until it is given OULI_TOKEN or OULI_NO_AUTH=true.
ENV PATH=/usr/bin \
    OULI_LISTEN=0.0.0.0:8484 \
    OULI_DIR=/recordings \
    OULI_CA_DIR=/state \
    OULI_PUBLISH_CA=/ca/ca.pem
USER 65532:65532
EXPOSE 8484
HEALTHCHECK --interval=5s --timeout=5s CMD ["/usr/bin/ouli", "health"]
ENTRYPOINT ["/usr/bin/ouli"]
CMD ["replay"]
