# Every pod has its own Ouli, and all read one volume of recordings, so replay grows with `parallelism`.
# A sidecar in initContainers needs Kubernetes 1.29 or later.
apiVersion: batch/v1
kind: Job
metadata:
  name: tests
spec:
  parallelism: 4
  completions: 4
  backoffLimit: 0
  template:
    spec:
      restartPolicy: Never
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        - name: ouli
          # Push the image to your registry, and name it here.
          image: ouli
          # Starts before the application, and is stopped after it.
          restartPolicy: Always
          args: [replay]
          env:
            # A pod's containers share loopback, and nothing outside the pod reaches it.
            - {name: OULI_LISTEN, value: "127.0.0.1:8484"}
          startupProbe:
            exec:
              command: [/usr/bin/ouli, health]
            periodSeconds: 1
            failureThreshold: 30
          resources:
            requests: {cpu: 100m, memory: 64Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: recordings, mountPath: /recordings, readOnly: true}
            - {name: ca, mountPath: /ca}
            - {name: state, mountPath: /state}
            - {name: spool, mountPath: /tmp}
      containers:
        # Put your application here, and keep what follows its command.
        - name: app
          image: curlimages/curl
          command: [curl, --silent, --show-error, --fail-with-body, "https://example.com/"]
          env:
            - {name: http_proxy, value: "http://127.0.0.1:8484"}
            - {name: https_proxy, value: "http://127.0.0.1:8484"}
            - {name: SSL_CERT_FILE, value: /ca/ca.pem}
            - {name: CURL_CA_BUNDLE, value: /ca/ca.pem}
            - {name: REQUESTS_CA_BUNDLE, value: /ca/ca.pem}
            - {name: NODE_EXTRA_CA_CERTS, value: /ca/ca.pem}
            - {name: NODE_USE_ENV_PROXY, value: "1"}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: ca, mountPath: /ca, readOnly: true}
      volumes:
        - name: recordings
          # A ReadOnlyMany claim that holds the .ouli files.
          persistentVolumeClaim: {claimName: ouli-recordings, readOnly: true}
        - {name: ca, emptyDir: {}}
        - {name: state, emptyDir: {medium: Memory}}
        - {name: spool, emptyDir: {}}
