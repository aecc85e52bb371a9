# The API, the console and the metrics, for inside the cluster: http://bangate:8080
apiVersion: v1
kind: Service
metadata:
  name: bangate
spec:
  selector: { app.kubernetes.io/name: bangate }
  ports:
    - { name: api, port: 8080, targetPort: api }
---
# This port serves nothing but /callbacks, so no mistake in the Ingress can expose the API.
apiVersion: v1
kind: Service
metadata:
  name: bangate-callbacks
spec:
  selector: { app.kubernetes.io/name: bangate }
  ports:
    - { name: callbacks, port: 8081, targetPort: callbacks }
---
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: bangate-callbacks
  annotations:
    # LiveKit's webhooks can be this large. Set the same limit in any other ingress controller.
    nginx.ingress.kubernetes.io/proxy-body-size: 8m
spec:
  tls:
    - hosts: [bans.example.com]
      secretName: bangate-callbacks-tls
  rules:
    - host: bans.example.com
      http:
        paths:
          - path: /callbacks
            pathType: Prefix
            backend:
              service:
                name: bangate-callbacks
                port: { name: callbacks }
