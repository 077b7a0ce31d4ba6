export { HttpAgent, type HttpAgentOptions, HttpsAgent, type HttpsAgentOptions } from './http-agents.js';
export { type Connector, type ConnectorOptions, createConnector } from './http-connector.js';
export { type ServeOptions, type Service, serve } from './http-service.js';
