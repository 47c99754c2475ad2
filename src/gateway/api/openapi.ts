import { toJsonSchema } from "@valibot/to-json-schema";
import type * as v from "valibot";
import { responses } from "./responses.ts";
import type { Route } from "./route.ts";
import { ROUTES } from "./routes.ts";

function content(schema: v.GenericSchema, type = "application/json"): object {
  const { $schema: _dialect, ...json } = toJsonSchema(schema, { target: "draft-2020-12" });
  return { [type]: { schema: json } };
}

function describeRoute(name: string, { summary, access, request, parameters, response }: Route): object {
  return {
    [request ? "post" : "get"]: {
      operationId: name,
      summary,
      security: access ? [...(access === "token" ? [{ token: [] }] : []), { adminToken: [] }] : [],
      parameters: parameters?.map((parameter) => ({ ...parameter, schema: { type: "string" } })),
      ...(request && { requestBody: { required: true, content: content(request) } }),
      responses: {
        200: {
          description: "The answer. A decision is a 200 whether it allows or refuses.",
          content: content(response),
        },
        default: { $ref: "#/components/responses/Problem" },
      },
    },
  };
}

export function openApiDocument(): object {
  const bearer = (secret: string): object => ({ type: "http", scheme: "bearer", description: `The secret ${secret}.` });
  return {
    openapi: "3.1.0",
    info: { title: "edgegate", version: "1", license: { name: "MIT", identifier: "MIT" } },
    servers: [{ url: "/" }],
    paths: Object.fromEntries(
      Object.entries(ROUTES).map(([name, route]) => [`/_edgegate/v1/${name}`, describeRoute(name, route)]),
    ),
    components: {
      securitySchemes: { token: bearer("EDGEGATE_TOKEN"), adminToken: bearer("EDGEGATE_ADMIN_TOKEN") },
      responses: {
        Problem: {
          description: "400 for bad input, 401 or 403 for the token, 413 for the size, 503 while the store is down.",
          content: content(responses.problem, "application/problem+json"),
        },
      },
    },
  };
}
