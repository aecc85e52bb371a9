# Each file named here is a key of the Secret `bangate`, which you make: see docs/deployment.md.
apiVersion: v1
kind: ConfigMap
metadata:
  name: bangate
data:
  bangate.toml: |
    callback_listen = "0.0.0.0:8081"

    [database]
    url_file = "/run/secrets/bangate/database-url"

    [apps.live.keys.backend]
    secret_file = "/run/secrets/bangate/backend-key"
    role = "write"

    [apps.live.providers.agora]
    kind = "agora"
    app_id = "your-app-id"
    customer_id = "your-customer-id"
    customer_secret_file = "/run/secrets/bangate/agora-customer-secret"
    callback_secret_file = "/run/secrets/bangate/agora-callback-secret"

    [apps.live.providers.zego]
    kind = "zego"
    app_id = 12345
    server_secret_file = "/run/secrets/bangate/zego-server-secret"
    callback_secret_file = "/run/secrets/bangate/zego-callback-secret"
